import { DEFAULT_TRACE_SIZE, Recorder, type Trace, type TraceOptions, traceBytes } from "../../trace.ts";
import { Status } from "../codes.ts";
import type { MdmFaults } from "../faults.ts";
import { between, type Csp, nodesUnder, type Request, subtreeAt } from "./csp.ts";
import { found, listing } from "./stored.ts";
import { normalized } from "./syntax.ts";
import type { CspTree, Outcome } from "./tree.ts";

export interface MdmCollector {
  name: string;
  started: boolean;
  traceLogFileMode: number;
  logFileSizeLimitMB: number;
  /** By GUID, as the server spelled it. */
  providers: Record<string, { traceLevel: number; keywords: string; enabled: boolean }>;
  /** Its file, from a STOP until the next START. */
  trace: Trace | undefined;
}

/** What Windows knows of a collector beyond its nodes. */
interface State {
  run?: { limitMB: number; providers: string[] };
  trace?: Trace;
  blockSizeKB?: number;
  blockIndex?: number;
}

const COLLECTORS = ["Device", "Vendor", "MSFT", "DiagnosticLog", "EtwLog", "Collectors"];
const DM_CHANNEL = "./Vendor/MSFT/DiagnosticLog/FileDownload/DMChannel";
const DOWNLOAD_NODES = ["BlockSizeKB", "BlockCount", "BlockIndexToRead", "BlockData", "DataBlocks"];
const GUID = /^\{?[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}?$/i;
const DEFAULT_BLOCK_KB = 4;
const MAX_BLOCK_KB = 16;
const NO_FILE = -1;
const STILL_TRACING = -2;

/** Beneath a leaf, where no listing shows it, and yet an Atomic undoes it and a Delete takes it along. */
const statePath = (name: string) => [...COLLECTORS, name, "TraceStatus", "state"];
const stateOf = (tree: CspTree, name: string): State => JSON.parse(tree.stored(statePath(name)) ?? "{}");

function update(tree: CspTree, name: string, change: State) {
  tree.keep(statePath(name), { value: JSON.stringify({ ...stateOf(tree, name), ...change }), format: "chr" });
}

function collectorIn(tree: CspTree, name: string): MdmCollector {
  const value = (...names: string[]) => tree.get([...COLLECTORS, name, ...names]) ?? "";
  const providers = tree.children([...COLLECTORS, name, "Providers"]).map((guid) => [
    guid,
    {
      traceLevel: Number(value("Providers", guid, "TraceLevel")),
      keywords: value("Providers", guid, "Keywords"),
      enabled: value("Providers", guid, "State") === "true",
    },
  ]);
  const { run, trace } = stateOf(tree, name);
  return {
    name,
    started: run !== undefined,
    traceLogFileMode: Number(value("TraceLogFileMode")),
    logFileSizeLimitMB: Number(value("LogFileSizeLimitMB")),
    providers: Object.fromEntries(providers),
    trace,
  };
}

export const collectorsIn = (tree: CspTree) =>
  tree.children(COLLECTORS).map((name) => collectorIn(tree, name));

/** The DiagnosticLog CSP: ETW collectors, and the download of their files. */
export class DiagnosticLog {
  traceSize: number;
  blocksRead = 0;
  readonly recorder: Recorder;

  constructor(options: TraceOptions, deviceId: string) {
    this.traceSize = options.traceSize ?? DEFAULT_TRACE_SIZE;
    this.recorder = new Recorder(options.traceSeed ?? deviceId, () => this.traceSize);
  }

  readonly csp: Csp = (host) => {
    const nodes = nodesUnder(`./${COLLECTORS.join("/")}`);
    const nameIn = (path: string[]) => path[COLLECTORS.length] ?? "";
    return [
      ...nodes("*", "node", "ADG"),
      ...nodes("*/TraceStatus", "int", "G", {
        read: (tree, path) => (stateOf(tree, nameIn(path)).run ? "1" : "0"),
      }),
      ...nodes("*/TraceLogFileMode", "int", "GR", { initial: "1", accepts: between(1, 2) }),
      ...nodes("*/TraceControl", "chr", "EG", {
        initial: "TraceControl",
        exec: ({ value }, tree, path) => this.control(tree, nameIn(path), value.trim()),
      }),
      ...nodes("*/LogFileSizeLimitMB", "int", "GR", { initial: "4", accepts: between(1, 2048) }),
      ...nodes("*/Providers/*", "node", "ADG", { accepts: (_, __, path) => GUID.test(path.at(-1) ?? "") }),
      ...nodes("*/Providers/*/Keywords", "chr", "GR", {
        initial: "0",
        accepts: (value) => /^[\da-f]{0,16}$/i.test(value),
      }),
      ...nodes("*/Providers/*/TraceLevel", "int", "GR", { initial: "5", accepts: between(1, 5) }),
      ...nodes("*/Providers/*/State", "bool", "GR", { initial: "true" }),
      subtreeAt(DM_CHANNEL, {
        run: (request, tree) => this.#download(request, tree, host.faults()),
        booted: (tree) => {
          for (const name of tree.children(COLLECTORS)) this.control(tree, name, "STOP");
        },
      }),
    ];
  };

  /** Returns a status if it fails, as it does when the trace is in that state already. */
  control(tree: CspTree, name: string, word: string): number | undefined {
    if (word !== "START" && word !== "STOP") return Status.Malformed;
    const { run } = stateOf(tree, name);
    if ((word === "START") === (run !== undefined)) return Status.Failed;

    const { logFileSizeLimitMB: limitMB, providers } = collectorIn(tree, name);
    const enabled = Object.keys(providers).filter((guid) => providers[guid]?.enabled);
    update(tree, name, {
      run: run ? undefined : { limitMB, providers: enabled },
      trace: run && this.recorder.record(run.limitMB, [...run.providers, ...enabled]),
    });
    return undefined;
  }

  #download(request: Request, tree: CspTree, faults: MdmFaults): Outcome {
    const [name, given, number, ...beyond] = request.names;
    const node = DOWNLOAD_NODES.find((known) => known.toLowerCase() === given?.toLowerCase());
    const known = name === undefined || tree.entry([...COLLECTORS, name]) !== undefined;
    if (!known || (given && !node) || (number && node !== "DataBlocks") || beyond.length > 0) {
      return { status: Status.NotFound };
    }

    const replaces = request.verb === "Replace" && (node === "BlockSizeKB" || node === "BlockIndexToRead");
    if (request.verb !== "Get" && !replaces) return { status: Status.NotAllowed };
    if (name === undefined) return listing(tree.children(COLLECTORS));

    const { run, trace, blockSizeKB = DEFAULT_BLOCK_KB, blockIndex = 0 } = stateOf(tree, name);
    const blockBytes = blockSizeKB * 1024;
    const count = run ? STILL_TRACING : trace ? Math.ceil(trace.size / blockBytes) : NO_FILE;

    if (replaces) {
      const value = request.format === "int" ? normalized(request.value, "int") : undefined;
      if (value === undefined) return { status: Status.WrongFormat };
      const inRange = node === "BlockSizeKB" ? between(1, MAX_BLOCK_KB) : between(0, count - 1);
      if (!inRange(value)) return { status: Status.Malformed };

      update(tree, name, { [node === "BlockSizeKB" ? "blockSizeKB" : "blockIndex"]: Number(value) });
      return { status: Status.Ok };
    }

    const block = (index: number, failure: number): Outcome => {
      if (!trace || index >= count) return { status: failure };
      this.#countBlock(faults);
      return found(traceBytes(trace, index * blockBytes, (index + 1) * blockBytes).toString("base64"), "b64");
    };

    if (node === undefined) return listing(DOWNLOAD_NODES);
    if (node === "BlockSizeKB") return found(String(blockSizeKB), "int");
    if (node === "BlockCount") return found(String(count), "int");
    if (node === "BlockIndexToRead") return found(String(blockIndex), "int");
    if (node === "BlockData") return block(blockIndex, Status.Failed);
    if (number === undefined) return listing(Array.from({ length: count }, (_, index) => String(index)));
    return /^\d+$/.test(number) ? block(Number(number), Status.NotFound) : { status: Status.NotFound };
  }

  #countBlock(faults: MdmFaults) {
    this.blocksRead++;
    const given = faults.breakAfterBlocks;
    if (given === undefined) return;

    const { blocks, delivered } = typeof given === "number" ? { blocks: given, delivered: true } : given;
    faults.breakAfterBlocks = blocks > 1 ? { blocks: blocks - 1, delivered } : undefined;
    if (blocks <= 1) faults.breakAfter = { messages: 1, delivered };
  }
}
