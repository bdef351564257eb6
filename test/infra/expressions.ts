// Finishes the ARM expressions that `bicep snapshot` leaves, because only a live deployment knows their values.
import { createHash } from "node:crypto";

export const SECRET = "a-listed-secret";

export const guidOf = (...parts) =>
  createHash("md5")
    .update(parts.join("|"))
    .digest("hex")
    .replace(/^(.{8})(.{4}).(.{3}).(.{3})/, "$1-$2-4$3-8$4-");

// Any path into what listKeys() and its kind return.
const listed = new Proxy({}, { get: (_, key) => (key === Symbol.toPrimitive ? () => SECRET : listed) });

const FUNCTIONS = {
  format: (text, ...values) => text.replace(/\{(\d+)\}/g, (_, index) => `${values[index]}`),
  string: (value) => (typeof value === "object" && value !== listed ? JSON.stringify(value) : `${value}`),
  guid: guidOf,
  newGuid: () => guidOf("new"),
  createArray: (...values) => values,
  createObject: (...pairs) =>
    Object.fromEntries(pairs.flatMap((key, index) => (index % 2 === 0 ? [[key, pairs[index + 1]]] : []))),
  extensionResourceId: (scope, type, name) => `${scope}/providers/${type}/${name}`,
  environment: () => ({ suffixes: { storage: "core.windows.net", keyvaultDns: ".vault.azure.net" } }),
};

function evaluate(expression: string, reference) {
  const tokens = expression.match(/'(?:[^']|'')*'|\w+|\S/g) ?? [];
  const take = (token) => tokens[0] === token && tokens.shift();

  function call(name) {
    const known = /^list[A-Z]/.test(name) ? () => listed : { ...FUNCTIONS, reference }[name];
    if (!known || !take("(")) throw new Error(`cannot evaluate ${name} in ${expression}`);

    const values = [];
    while (!take(")")) {
      values.push(value());
      take(",");
    }
    return known(...values);
  }

  function value() {
    const token = tokens.shift() ?? "";
    if (token.startsWith("'")) return token.slice(1, -1).replaceAll("''", "'");
    if (/^\d+$/.test(token)) return Number(token);

    let result = call(token);
    while (tokens[0] === "." || tokens[0] === "[") {
      const key = tokens.shift() === "." ? tokens.shift() : value();
      take("]");
      result = result[key];
      if (result === undefined) throw new Error(`no stand-in for ${key} in ${expression}`);
    }
    return result === listed ? SECRET : result;
  }

  return value();
}

export function resolved(node, reference) {
  if (typeof node === "string") return /^\[[^[]/.test(node) ? evaluate(node.slice(1, -1), reference) : node;
  if (Array.isArray(node)) return node.map((item) => resolved(item, reference));
  if (node === null || typeof node !== "object") return node;
  return Object.fromEntries(Object.entries(node).map(([key, item]) => [key, resolved(item, reference)]));
}
