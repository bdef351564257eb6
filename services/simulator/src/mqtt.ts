import { createHmac } from "node:crypto";
import type { Json, JsonObject } from "@muster/model";
import type { ConnectDevice, DeviceConnection, DeviceListener } from "@muster/ports";
import type { MqttClient } from "mqtt";
import { readConnectionString } from "./connection-string.ts";
import { isObject } from "./json.ts";

export interface MqttOptions {
  /** The PEM to trust, in place of the public authorities. */
  ca?: string | undefined;
}

const REPLIES = "$iothub/twin/res/";
const DESIRED = "$iothub/twin/PATCH/properties/desired/";
const METHODS = "$iothub/methods/POST/";
const REPLY_LIMIT_MS = 60_000;
const TOKEN_SECONDS = 3600;
const RENEW_AFTER_MS = 55 * 60_000;

/** IoT Hub's device protocol. A connection ends shortly before its token does, and the device makes a new one. */
export function mqttConnection(connectionString: string, options: MqttOptions = {}): ConnectDevice {
  const settings = readConnectionString(connectionString);
  const setting = (name: string) => {
    const value = settings.get(name.toLowerCase());
    if (!value) throw new Error(`The device connection string has no ${name}`);
    return value;
  };
  const hostName = setting("HostName");
  const deviceId = setting("DeviceId");
  const key = Buffer.from(setting("SharedAccessKey"), "base64");

  const address = /^(?:\[(.+)\]|([^:/]+))(?::(\d+))?$/.exec(hostName);
  if (!address) throw new Error(`HostName is "${hostName}"; it should be a host or host:port`);

  return async (listener) => {
    // Loaded on first use: it is slow to load, and most runs of the command line never need it.
    const { default: mqtt } = await import("mqtt");
    const client = mqtt.connect({
      protocol: "mqtts",
      host: address[1] ?? address[2],
      port: Number(address[3] ?? 8883),
      ca: options.ca,
      protocolVersion: 4,
      clientId: deviceId,
      username: `${hostName}/${deviceId}/?api-version=2021-04-12`,
      password: sasToken(`${hostName}/devices/${deviceId}`, key),
      keepalive: 240,
      reconnectPeriod: 0,
    });
    const connection = new MqttConnection(client, listener);
    await connection.open();
    return connection;
  };
}

function sasToken(resource: string, key: Buffer): string {
  const uri = encodeURIComponent(resource);
  const expiry = Math.ceil(Date.now() / 1000 + TOKEN_SECONDS);
  const signature = createHmac("sha256", key).update(`${uri}\n${expiry}`).digest("base64");
  return `SharedAccessSignature sr=${uri}&sig=${encodeURIComponent(signature)}&se=${expiry}`;
}

interface Reply {
  status: number;
  query: URLSearchParams;
  body: string;
}

class MqttConnection implements DeviceConnection {
  private state: "opening" | "open" | "closed" = "opening";
  private readonly waiting = new Map<string, (reply: Reply | Error) => void>();
  private lastRequest = 0;
  private renewal: NodeJS.Timeout | undefined;

  constructor(
    private readonly client: MqttClient,
    private readonly listener: DeviceListener,
  ) {
    client.on("error", (error) => this.fail(error));
    client.on("close", () => this.fail(new Error("The hub closed the connection")));
    client.on("message", (topic, payload) => {
      this.receive(topic, payload.toString()).catch((error) => this.fail(error));
    });
  }

  async open(): Promise<void> {
    await this.expect("open", (done) => {
      this.client.once("connect", () => {
        this.client.subscribe([`${REPLIES}#`, `${DESIRED}#`, `${METHODS}#`], (error) => {
          done(error ?? { status: 200, query: new URLSearchParams(), body: "" });
        });
      });
    });
    if (this.state === "closed") throw new Error("The hub closed the connection");

    this.state = "open";
    this.renewal = setTimeout(
      () => this.fail(new Error("The token is about to expire")),
      RENEW_AFTER_MS,
    ).unref();
  }

  async getTwin(): Promise<{ desired: JsonObject; reported: JsonObject }> {
    const twin: Json = JSON.parse((await this.request("$iothub/twin/GET/", "")).body);
    if (!isObject(twin) || !isObject(twin.desired) || !isObject(twin.reported)) {
      throw new Error("The hub sent a twin without desired and reported properties");
    }
    return { desired: twin.desired, reported: twin.reported };
  }

  async report(patch: JsonObject): Promise<number> {
    const reply = await this.request("$iothub/twin/PATCH/properties/reported/", JSON.stringify(patch));
    return Number(reply.query.get("$version"));
  }

  async close(): Promise<void> {
    this.end(new Error("The connection was closed"));
  }

  private async request(topic: string, body: string): Promise<Reply> {
    if (this.state === "closed") throw new Error("The connection was closed");
    const id = String(++this.lastRequest);
    const reply = await this.expect(id, () => this.client.publish(`${topic}?$rid=${id}`, body));
    if (reply.status >= 300)
      throw new Error(`The hub answered ${reply.status} to ${topic} ${reply.body}`.trim());
    return reply;
  }

  /** A hub that does not answer counts as a broken connection. */
  private expect(id: string, send: (done: (reply: Reply | Error) => void) => void): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.fail(new Error("The hub did not answer")), REPLY_LIMIT_MS);
      const done = (reply: Reply | Error) => {
        clearTimeout(timer);
        this.waiting.delete(id);
        if (!(reply instanceof Error)) return resolve(reply);
        reject(reply);
        this.fail(reply);
      };
      this.waiting.set(id, done);
      send(done);
    });
  }

  private async receive(topic: string, body: string): Promise<void> {
    const split = topic.lastIndexOf("/?");
    if (split < 0 || this.state === "closed") return;
    const query = new URLSearchParams(topic.slice(split + 2));
    const id = query.get("$rid") ?? "";

    if (topic.startsWith(REPLIES)) {
      this.waiting.get(id)?.({ status: Number(topic.slice(REPLIES.length, split)), query, body });
    } else if (topic.startsWith(DESIRED)) {
      const patch: Json = JSON.parse(body);
      if (isObject(patch)) this.listener.onDesired(patch);
    } else if (topic.startsWith(METHODS)) {
      const name = topic.slice(METHODS.length, split);
      const { status, payload } = await this.listener.onMethod(name, body ? JSON.parse(body) : null);
      if (this.client.connected) {
        // Text is a reply that the client put together by hand, and goes as it is.
        const reply = typeof payload === "string" ? payload : JSON.stringify(payload);
        this.client.publish(`$iothub/methods/res/${status}/?$rid=${id}`, reply);
      }
    }
  }

  private fail(cause: Error): void {
    const wasOpen = this.state === "open";
    this.end(cause);
    if (wasOpen) this.listener.onClose();
  }

  private end(cause: Error): void {
    if (this.state === "closed") return;
    this.state = "closed";
    clearTimeout(this.renewal);
    for (const done of [...this.waiting.values()]) done(cause);
    this.client.end(true);
  }
}
