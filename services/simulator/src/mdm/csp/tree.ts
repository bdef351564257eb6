import { Status } from "../codes.ts";
import type { Result } from "../messages.ts";
import type { NodeDefinition, Subtree } from "./csp.ts";
import { keyOf, pathOf } from "./path.ts";
import { listStruct } from "./struct.ts";
import { normalized } from "./syntax.ts";

export type Verb = "Add" | "Replace" | "Delete" | "Get" | "Exec";

export interface Value {
  value: string;
  format: string;
}

export interface Payload {
  value: string;
  format: string | undefined;
}

export interface Outcome {
  status: number;
  found?: Value;
  /** The answer to a Get of a whole subtree. */
  listed?: Result[];
}

/** What an Exec makes happen once the session is over. */
export interface Effect {
  run(): void | Promise<void>;
  endsSession?: boolean;
}

interface Schema {
  name: string;
  definition: NodeDefinition;
  children: Map<string, Schema>;
}

interface Entry extends Value {
  path: string[];
  /** Written by the server, and so gone with the enrollment. */
  managed: boolean;
}

const implied = (name: string): Schema => ({
  name,
  definition: { uri: name, format: "node", access: "G" },
  children: new Map(),
});

function validPath(node: string | string[]): string[] {
  const path = typeof node === "string" ? pathOf(node) : node;
  if (!path) throw new Error(`${node} is not a valid LocURI.`);
  return path;
}

/** The device's management tree: what its CSPs define, and what is stored there. */
export class CspTree {
  effects: Effect[] = [];
  /** Each Exec that ran, as the server spelled it. */
  execs: string[] = [];

  readonly #root = implied(".");
  readonly #handMade: NodeDefinition[];
  readonly #subtrees: Subtree[];
  #entries: Map<string, Entry>;
  #undo: (() => void)[] = [];

  /** Takes over from `previous` all that the server did not write. */
  constructor(definitions: NodeDefinition[], previous?: CspTree) {
    this.#handMade = previous ? [...previous.#handMade] : [];
    this.#entries = new Map(previous ? [...previous.#entries].filter(([, entry]) => !entry.managed) : []);
    for (const definition of [...this.#handMade, ...definitions]) this.#define(definition);
    this.#subtrees = definitions.flatMap(({ subtree }) => subtree ?? []);
  }

  get(node: string | string[]): string | undefined {
    const path = validPath(node);
    const served = this.#served(path);
    if (!served) return this.#read(path);

    const { subtree, names } = served;
    const request = { verb: "Get", path, names, value: "", format: undefined } as const;
    return subtree.read ? subtree.read(request, this) : subtree.run(request, this).found?.value;
  }

  entry(path: string[]): Value | undefined {
    const entry = this.#entries.get(keyOf(path));
    return entry && { value: entry.value, format: entry.format };
  }

  /** The names stored directly beneath a node. */
  children(path: string[]): string[] {
    const prefix = `${keyOf(path)}/`;
    const names = new Map<string, string>();
    for (const [key, entry] of this.#entries) {
      const name = entry.path[path.length];
      if (name && key.startsWith(prefix) && !names.has(name.toLowerCase()))
        names.set(name.toLowerCase(), name);
    }
    return [...names.values()];
  }

  /** A subtree's write. What is not `managed` outlives the enrollment. */
  keep(path: string[], { value, format }: Value, managed = true) {
    this.#entries.set(keyOf(path), { path, value, format, managed });
  }

  /** Removes a node and all beneath it. */
  drop(node: string | string[]) {
    const prefix = `${keyOf(validPath(node))}/`;
    for (const key of this.#entries.keys()) if (`${key}/`.startsWith(prefix)) this.#entries.delete(key);
  }

  boot() {
    for (const subtree of this.#subtrees) subtree.booted?.(this);
  }

  stored(node: string | string[]): string | undefined {
    return this.#entries.get(keyOf(validPath(node)))?.value;
  }

  /** A CSP's own write, past access types. */
  put(uri: string, value: string) {
    this.#store(validPath(uri), value, true);
  }

  /** A change made at the machine. A node that no CSP defines is made, and is open to every command. */
  setLocally(uri: string, value: string, format: string) {
    const path = validPath(uri);
    if (this.#served(path))
      return this.keep(path, { value, format: this.entry(path)?.format ?? format }, false);
    if (!this.#schema(path)) {
      const definition = { uri, format, access: "ADEGR" };
      this.#handMade.push(definition);
      this.#define(definition);
    }
    this.#store(path, value, false);
  }

  /** Returns the function that undoes all that follows. */
  savepoint(): () => void {
    const [entries, effects, execs] = [new Map(this.#entries), this.effects.length, this.execs.length];
    const undo: (() => void)[] = [];
    this.#undo = undo;
    return () => {
      for (const step of undo.reverse()) step();
      this.#entries = entries;
      this.effects.length = effects;
      this.execs.length = execs;
    };
  }

  /** For a CSP that keeps state outside the tree. */
  onRollBack(step: () => void) {
    this.#undo.push(step);
  }

  /** Sets a node from a provisioning document, which has no verbs. Returns the status of a failure. */
  provision(uri: string, payload: Payload): number | undefined {
    const path = pathOf(uri);
    const definition = path && this.#schema(path)?.definition;
    if (!path || !definition) return Status.NotFound;

    const status = /[AR]/.test(definition.access)
      ? this.#write(path, definition, payload)
      : Status.NotAllowed;
    return status === Status.Ok ? undefined : status;
  }

  run(verb: Verb, uri: string, payload: Payload): Outcome {
    const [node = "", query] = uri.split("?");
    if (query !== undefined) {
      if (verb !== "Get") return { status: Status.Unsupported };
      return listStruct(node, query, (each) => this.run(verb, each, payload));
    }

    const path = pathOf(uri);
    if (!path) return { status: Status.Malformed };
    const served = this.#served(path);
    if (served) return served.subtree.run({ ...payload, verb, path, names: served.names }, this);

    const definition = this.#schema(path)?.definition;
    if (!definition) return { status: Status.NotFound };
    if (!definition.access.includes(verb.charAt(0))) return { status: Status.NotAllowed };

    if (verb === "Add") {
      const exists = this.#entries.has(keyOf(path));
      return { status: exists ? Status.AlreadyExists : this.#write(path, definition, payload) };
    }
    // Only Add makes the nodes above its target.
    if (!this.#exists(path.slice(0, -1))) return { status: Status.NotFound };
    if (verb === "Replace") return { status: this.#write(path, definition, payload) };

    if (verb === "Exec") {
      const failure = definition.exec?.(payload, this, path);
      if (failure === undefined) this.execs.push(uri);
      return { status: failure ?? Status.Ok };
    }

    const value = this.#read(path);
    if (value === undefined) return { status: Status.NotFound };
    if (verb === "Get") return { status: Status.Ok, found: { value, format: definition.format } };

    this.drop(path);
    return { status: Status.Ok };
  }

  #served(path: string[]): { subtree: Subtree; names: string[] } | undefined {
    const own = this.#schema(path)?.definition;
    if (own && own.format !== "node") return undefined;

    for (let length = path.length; length > 0; length--) {
      const subtree = this.#schema(path.slice(0, length))?.definition.subtree;
      if (subtree) return { subtree, names: path.slice(length) };
    }
    return undefined;
  }

  #define(definition: NodeDefinition) {
    const names = definition.uri.replace(/^(\.\/)?(?=Vendor\/)/i, "Device/").replace(/^\.\//, "");
    let schema = this.#root;
    for (const name of names.split("/").map(decodeURIComponent)) {
      const child = schema.children.get(name.toLowerCase()) ?? implied(name);
      schema.children.set(name.toLowerCase(), child);
      schema = child;
    }
    schema.definition = definition;
  }

  #schema(path: string[]): Schema | undefined {
    return path.reduce<Schema | undefined>(
      (schema, name) => schema?.children.get(name.toLowerCase()) ?? schema?.children.get("*"),
      this.#root,
    );
  }

  #exists(path: string[]): boolean {
    const schema = this.#schema(path);
    if (!schema || (path.length > 0 && !this.#exists(path.slice(0, -1)))) return false;

    const { format, access, read, initial } = schema.definition;
    if (read) return read(this, path) !== undefined;
    if (this.#entries.has(keyOf(path))) return true;
    return format === "node" ? schema.name !== "*" && !access.includes("A") : initial !== undefined;
  }

  #read(path: string[]): string | undefined {
    const schema = this.#schema(path);
    if (!schema || !this.#exists(path)) return undefined;

    const { format, read, initial } = schema.definition;
    if (read) return read(this, path);
    if (format !== "node") return this.stored(path) ?? initial;

    const key = keyOf(path);
    const added = [...this.#entries.values()]
      .filter((entry) => entry.path.length === path.length + 1 && keyOf(entry.path.slice(0, -1)) === key)
      .flatMap((entry) => entry.path.slice(-1))
      .filter((name) => !schema.children.has(name.toLowerCase()));
    const fixed = [...schema.children.values()].map((child) => child.name).filter((name) => name !== "*");
    return [...fixed.filter((name) => this.#exists([...path, name])), ...added]
      .map(encodeURIComponent)
      .join("/");
  }

  #write(path: string[], definition: NodeDefinition, payload: Payload): number {
    const format = payload.format ?? (definition.format === "node" ? "node" : "chr");
    if (format !== definition.format) return Status.WrongFormat;

    const value = normalized(payload.value, format);
    if (value === undefined) return Status.WrongFormat;
    if (definition.accepts?.(value, this, path) === false) return Status.Malformed;

    this.#store(path, value, true);
    definition.written?.(value, this);
    return Status.Ok;
  }

  #store(path: string[], value: string, managed: boolean) {
    for (let length = 1; length < path.length; length++) {
      const parent = path.slice(0, length);
      if (!this.#exists(parent)) this.keep(parent, { value: "", format: "node" }, managed);
    }
    this.keep(path, { value, format: this.#schema(path)?.definition.format ?? "chr" }, managed);
  }
}
