import { setImmediate } from "node:timers/promises";
import type { TLSSocket } from "node:tls";
import { DeviceId, type Json, type JsonObject } from "@muster/model";
import { type DeviceConnection, HubError, isHubError, type Log, type MethodReply } from "@muster/ports";
import { generate, type IConnectPacket, type IPublishPacket, type Packet } from "mqtt-packet";
import { hasCode } from "../blobs/durable-file.ts";
import type { EmbeddedHub } from "../hub/embedded-hub.ts";
import { authenticate } from "./authentication.ts";
import { MethodCalls } from "./method-calls.ts";
import { ProtocolError, readPackets } from "./packets.ts";
import type { Subscriptions } from "./subscriptions.ts";
import { desiredTopic, type Feed, feedOf, methodTopic, requestOf } from "./topics.ts";
import { answerTwinRequest } from "./twin-requests.ts";

export const MAX_CONNECT_BYTES = 8 * 1024;
// IoT Hub's largest message, and room for its topic.
export const MAX_PACKET_BYTES = (256 + 8) * 1024;
const MAX_UNSENT_BYTES = 1024 * 1024;
// IoT Hub's longest, which also applies to a client that asks for no keep-alive.
const MAX_SILENCE_MS = 1_767_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

const MQTT_3_1_1 = 4;
const ReturnCode = { Accepted: 0, WrongProtocol: 1, Unavailable: 3, NotAuthorized: 5 } as const;
const SUBSCRIPTION_REFUSED = 0x80;

export interface ConnectionContext {
  hub: EmbeddedHub;
  subscriptions: Subscriptions;
  log: Log;
  connectTimeoutMs: number;
}

/** One device's socket. Nothing is routed by topic, so nothing can reach another device. */
export class Connection {
  private id = "";
  private device: DeviceConnection | undefined;
  private feeds = new Set<Feed>();
  private readonly calls = new MethodCalls();
  private silence: NodeJS.Timeout;
  private expiry: NodeJS.Timeout | undefined;
  private dropped = false;

  constructor(
    private readonly socket: TLSSocket,
    private readonly context: ConnectionContext,
  ) {
    this.silence = setTimeout(() => this.drop("it did not connect in time"), context.connectTimeoutMs);
    socket.on("error", (error) => this.drop(error.message));
  }

  /**
   * Serves packets one at a time until the connection ends; never rejects. This keeps a device's patches in
   * order, and leaves a flood waiting in the device's own TCP window.
   */
  async run(): Promise<void> {
    const limit = () => (this.device ? MAX_PACKET_BYTES : MAX_CONNECT_BYTES);
    try {
      for await (const packet of readPackets(this.socket, limit)) {
        if (this.dropped || packet.cmd === "disconnect") break;

        if (this.device) await this.serve(packet, this.device);
        else if (packet.cmd === "connect") await this.admit(packet);
        else throw new ProtocolError(`${packet.cmd} before connect`);

        // Every other device gets a turn before this one's next packet.
        await (this.socket.writableNeedDrain ? this.drained() : setImmediate());
      }
    } catch (error) {
      if (error instanceof ProtocolError)
        this.note("warn", "A device broke the MQTT protocol", error.message);
      else if (!this.dropped && !hasCode(error, "ERR_STREAM_PREMATURE_CLOSE")) this.fault(error);
    }

    this.drop("the connection ended");
    clearTimeout(this.silence);
    clearTimeout(this.expiry);
    this.calls.forgetAll();
    await this.device?.close().catch((error: unknown) => this.fault(error));
  }

  drop(cause: string): void {
    if (this.dropped) return;
    this.dropped = true;
    this.note("debug", "A device's connection closed", cause);
    this.socket.destroy();
  }

  private async admit(connect: IConnectPacket): Promise<void> {
    const { hub, subscriptions } = this.context;
    if (connect.protocolVersion !== MQTT_3_1_1)
      return this.refuse(ReturnCode.WrongProtocol, "it is not MQTT 3.1.1");

    const id = DeviceId.safeParse(connect.clientId).data;
    if (id === undefined) return this.refuse(ReturnCode.NotAuthorized, "its client id is not a device id");
    this.id = id;

    try {
      const key = await hub.deviceKey(id);
      if (key === undefined) throw new HubError("deviceNotFound", id);

      const verdict = authenticate(connect, key, Date.now());
      if ("refused" in verdict) return await this.refuse(ReturnCode.NotAuthorized, verdict.refused);
      if (this.dropped) return;

      this.device = await hub.connect(id, {
        onDesired: (patch) => this.sendDesired(patch),
        onMethod: (name, payload) => this.callMethod(name, payload),
        onClose: () => this.drop("the hub ended it: the device connected again or was deleted"),
      });
      // The id may have passed to a new device since its key was read.
      if ((await hub.deviceKey(id)) !== key) throw new HubError("deviceNotFound", id);
      this.dropAt(verdict.expiresAt);
    } catch (error) {
      if (isHubError(error, "deviceNotFound")) {
        subscriptions.forget(id);
        return this.refuse(ReturnCode.NotAuthorized, "there is no such device");
      }
      this.fault(error);
      return this.refuse(ReturnCode.Unavailable, "the hub failed");
    }
    if (this.dropped) return;

    clearTimeout(this.silence);
    const silenceMs = Math.min((connect.keepalive || Infinity) * 1500, MAX_SILENCE_MS);
    this.silence = setTimeout(() => this.drop("it missed its keep-alive"), silenceMs);

    const { feeds, sessionPresent } = subscriptions.resume(id, connect.clean ?? true);
    this.feeds = feeds;
    this.send({ cmd: "connack", returnCode: ReturnCode.Accepted, sessionPresent });
  }

  private async refuse(returnCode: number, cause: string): Promise<void> {
    this.note("warn", "Refused a device's connection", cause);
    const connack = generate({ cmd: "connack", returnCode, sessionPresent: false });
    await new Promise((sent) => this.socket.write(connack, sent));
    this.drop(cause);
  }

  private async serve(packet: Packet, device: DeviceConnection): Promise<void> {
    this.silence.refresh();

    switch (packet.cmd) {
      case "publish":
        return this.receive(packet, device);
      case "pingreq":
        return this.send({ cmd: "pingresp" });
      case "subscribe": {
        if (packet.subscriptions.length === 0) throw new ProtocolError("subscribe with no topic");
        const granted = packet.subscriptions.map(({ topic, qos }) => {
          const feed = feedOf(topic, this.id);
          if (feed) this.feeds.add(feed);
          return feed ? Math.min(qos, 1) : SUBSCRIPTION_REFUSED;
        });
        return this.send({ cmd: "suback", messageId: packet.messageId, granted });
      }
      case "unsubscribe":
        for (const feed of packet.unsubscriptions.flatMap((topic) => feedOf(topic, this.id) ?? [])) {
          this.feeds.delete(feed);
        }
        return this.send({ cmd: "unsuback", messageId: packet.messageId, granted: [] });
      default:
        throw new ProtocolError(`unexpected ${packet.cmd}`);
    }
  }

  private async receive(packet: IPublishPacket, device: DeviceConnection): Promise<void> {
    if (packet.qos > 1) throw new ProtocolError("QoS 2 is not supported");
    const request = requestOf(packet.topic, this.id);
    if (!request)
      throw new ProtocolError(`it may not publish to ${JSON.stringify(packet.topic.slice(0, 200))}`);

    if (request.kind === "methodReply") {
      this.calls.answer(request.rid, request.status, packet.payload);
    } else if (request.kind !== "telemetry") {
      const reply = await answerTwinRequest(device, request, packet.payload, (error) => this.fault(error));
      if (this.feeds.has("twinReplies")) this.publish(reply.topic, reply.payload);
    }
    if (packet.qos === 1) this.send({ cmd: "puback", messageId: packet.messageId });
  }

  private sendDesired(patch: JsonObject): void {
    if (this.feeds.has("desired")) this.publish(desiredTopic(Number(patch.$version)), JSON.stringify(patch));
  }

  private async callMethod(name: string, payload: Json): Promise<MethodReply> {
    if (!this.socket.writable || !this.feeds.has("methods")) {
      throw new HubError("offline", `The device ${this.id} is not listening for methods`);
    }
    const body = JSON.stringify(payload);
    return this.calls.start((rid) => this.publish(methodTopic(name, rid), body));
  }

  private publish(topic: string, payload: string): void {
    this.send({ cmd: "publish", topic, payload, qos: 0, dup: false, retain: false });
  }

  private send(packet: Packet): void {
    // Nothing is lost: a device reads its whole twin when it comes back.
    if (this.socket.writableLength > MAX_UNSENT_BYTES) this.drop("it is not reading what it is sent");
    if (this.socket.writable) this.socket.write(generate(packet));
  }

  private drained(): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        this.socket.off("drain", wake).off("close", wake);
        resolve(setImmediate());
      };
      this.socket.on("drain", wake).on("close", wake);
    });
  }

  private dropAt(expiresAt: number): void {
    const left = expiresAt - Date.now();
    if (left <= 0) this.drop("its token expired");
    else this.expiry = setTimeout(() => this.dropAt(expiresAt), Math.min(left, MAX_TIMER_MS));
  }

  private note(level: "debug" | "warn", message: string, cause: string): void {
    this.context.log[level]({ deviceId: this.id || undefined, cause }, message);
  }

  private fault(err: unknown): void {
    // The hub says "offline" of a request that was under way when it ended the connection.
    if (!isHubError(err, "offline"))
      this.context.log.error({ err, deviceId: this.id }, "Could not serve a device");
  }
}
