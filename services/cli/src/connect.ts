import { type Client, createClient } from "@muster/client";
import { DEFAULT_DATA_DIR, DEMO_DATA_DIR, readServerFile, type ServerFile } from "./host/server-file.ts";
import { note } from "./output.ts";

async function findLocalServer(folders: string[], url?: string) {
  for (const folder of folders) {
    const server = await readServerFile(folder);
    if (server && (url === undefined || sameUrl(server.api, url))) return { ...server, folder };
  }
  return undefined;
}

function sameUrl(a: string, b: string): boolean {
  return URL.canParse(a) && URL.canParse(b) && new URL(a).href === new URL(b).href;
}

/** A client of the server that the environment names, or else of the one in the data directory. */
export async function connect(options: { data?: string }, env = process.env): Promise<Client> {
  return (await findServer(options, env)).client;
}

export interface FoundServer {
  client: Client;
  /** The same server, which a restart may have moved to another port. Undefined while it is known to be down. */
  again(): Promise<Client | undefined>;
}

export async function findServer(options: { data?: string }, env = process.env): Promise<FoundServer> {
  const url = env.MUSTER_URL?.trim();
  const token = env.MUSTER_TOKEN?.trim();
  const named = options.data ?? (env.MUSTER_DATA || undefined);
  const folders = named === undefined ? [DEFAULT_DATA_DIR, DEMO_DATA_DIR] : [named];

  if (url && token) {
    const client = createClient({ url, token });
    if (options.data !== undefined) note(`Using MUSTER_URL (${client.url}), not --data.`, "yellow");
    return { client, again: async () => client };
  }

  // With MUSTER_URL, a data directory's token goes only to the server that wrote it.
  const local = await findLocalServer(folders, url || undefined);
  if (!local && url) throw new Error("MUSTER_URL is set, so set MUSTER_TOKEN to that server's token");
  if (!local) {
    throw new Error(
      `no server is running in ${folders.join(" or ")}; start one with \`muster serve\`, or set MUSTER_URL and MUSTER_TOKEN`,
    );
  }

  if (named === undefined && local.folder === DEMO_DATA_DIR) {
    note(`Using the demo server in ${DEMO_DATA_DIR}.`, "dim");
  }

  const clientOf = (server: ServerFile) => createClient({ url: server.api, token: token || server.token });
  return {
    client: clientOf(local),
    async again() {
      const restarted = await findLocalServer([local.folder], url || undefined);
      return restarted && clientOf(restarted);
    },
  };
}
