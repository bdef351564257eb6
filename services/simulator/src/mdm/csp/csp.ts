import type { MdmFaults } from "../faults.ts";
import type { Hardware } from "../machine.ts";
import type { CspTree, Outcome, Payload, Verb } from "./tree.ts";

/** A node's name in `uri` is `*` where the server chooses it. Interior nodes above it are implied. */
export interface NodeDefinition {
  uri: string;
  format: string;
  /** Initials of Add, Delete, Exec, Get and Replace. An interior node with Add exists only once added. */
  access: string;
  /** What the node holds while nothing is stored. Without it, the node is then absent. */
  initial?: string;
  /** Takes the place of the stored value. Undefined means that the node is absent. */
  read?(tree: CspTree, path: string[]): string | undefined;
  accepts?(value: string, tree: CspTree, path: string[]): boolean;
  /** May change the tree and nothing else, so that an Atomic can undo it. */
  written?(value: string, tree: CspTree): void;
  /** Returns a status if it fails. What reaches outside the tree goes into `tree.effects`. */
  exec?(data: Payload, tree: CspTree, path: string[]): number | undefined;
  /** Answers for this node and all beneath it, except those with a definition of their own. */
  subtree?: Subtree;
}

/** A CSP whose nodes cannot be listed beforehand. */
export interface Subtree {
  run(request: Request, tree: CspTree): Outcome;
  /** What someone at the machine sees, if not what Get answers. */
  read?(request: Request, tree: CspTree): string | undefined;
  booted?(tree: CspTree): void;
}

export interface Request extends Payload {
  verb: Verb;
  path: string[];
  /** The part of `path` beneath the subtree's root. */
  names: string[];
}

export const subtreeAt = (uri: string, subtree: Subtree): NodeDefinition => ({
  uri,
  format: "node",
  access: "G",
  subtree,
});

/** What a CSP can see of the device, and make it do. */
export interface CspHost {
  hardware: Hardware;
  /** Absent until the device is enrolled. */
  account: { providerId: string; address: string } | undefined;
  faults(): MdmFaults;
  /** Absent for the linked enrollment, as is `link`. */
  reboot?(): void;
  /** `enroll` gives 0 or the HRESULT of its failure. */
  link?: { enroll(): Promise<number>; unenroll(): void };
  renew(): Promise<void>;
  unenroll(): void;
}

export type Csp = (host: CspHost) => NodeDefinition[];

type Behaviour = Omit<NodeDefinition, "uri" | "format" | "access">;

/** Defines nodes that share a format and access types, named by a list with spaces between. */
export function nodesUnder(base: string) {
  return (names: string, format: string, access: string, behaviour: Behaviour = {}): NodeDefinition[] =>
    names.split(/\s+/).map((name) => ({ uri: `${base}/${name}`, format, access, ...behaviour }));
}

export const between = (least: number, most: number) => (value: string) =>
  Number(value) >= least && Number(value) <= most;
