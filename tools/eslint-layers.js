// Imports point up this list only. Parts that share a row do not import each other.
import path from "node:path";

const LAYERS = [
  ["errors", "limits"],
  ["xml", "threads"],
  ["soap", "radius"],
  ["x509"],
  ["wss"],
  ["saml"],
  ["contracts"],
  ["store", "net", "roster"],
  ["a4c", "registry", "policy"],
  ["manager"],
  ["provider", "network"],
  ["agents"],
  ["filter"],
  ["federation", "feeds"],
  ["portal"],
  ["settings"],
  ["http"],
  ["server"],
  ["serve", "maintenance"],
  ["client"],
  ["demo"],
  ["cli"],
];

const SOURCE = path.resolve(import.meta.dirname, "../src");
const partOf = (file) =>
  path
    .relative(SOURCE, file)
    .split(path.sep)[0]
    .replace(/\.[jt]s$/, "");
const rankOf = (part) => LAYERS.findIndex((row) => row.includes(part));

export default {
  meta: { type: "problem", schema: [] },
  create(context) {
    const from = partOf(context.filename);
    if (from === "..") return {};
    const check = ({ source }) => {
      if (typeof source?.value !== "string" || !source.value.startsWith(".")) return;
      const to = partOf(path.resolve(path.dirname(context.filename), source.value));
      const allowed = to === ".." ? from === "store" : to === from || (rankOf(to) >= 0 && rankOf(to) < rankOf(from));
      if (!allowed) context.report({ node: source, message: `${from} may not import ${source.value}` });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
