// Changes to DER that keep the lengths right, so that they get past the first check.
import { mutateBytes } from "./mutate-text.js";
import { below, pick, type Random } from "./random.js";

interface Node {
  tag: number;
  /** Bytes, or the nodes that they hold. */
  body: Buffer | Node[];
}

const TAGS = [
  1, 2, 3, 4, 5, 6, 0x0c, 0x13, 0x14, 0x17, 0x18, 0x1c, 0x1e, 0x24, 0x30, 0x31, 0x80, 0x86, 0xa0, 0xa1, 0xa4,
];
const BODIES = ["", "00", "ff", "80", "7fffffff", "ff".repeat(40), "d800", "551d13"].map((hex) =>
  Buffer.from(hex, "hex"),
);

function decode(bytes: Buffer): Node[] | undefined {
  const nodes: Node[] = [];
  for (let at = 0; at < bytes.length;) {
    const [tag = 0, first = 0x80] = bytes.subarray(at, at + 2);
    const more = first < 0x80 ? 0 : first - 0x80;
    const start = at + 2 + more;
    if (first === 0x80 || more > 3 || start > bytes.length) return undefined;
    at = start + (more ? bytes.readUIntBE(start - more, more) : first);
    if (at > bytes.length) return undefined;
    const body = bytes.subarray(start, at);
    // Extensions and PKCS#12 keep more DER in an OCTET STRING.
    nodes.push({ tag, body: ((tag & 0x20 || tag === 4) && decode(body)) || body });
  }
  return nodes;
}

function header(tag: number, length: number): Buffer {
  if (length < 0x80) return Buffer.of(tag, length);
  const bytes = [length >> 24, (length >> 16) & 0xff, (length >> 8) & 0xff, length & 0xff];
  const needed = bytes.slice(bytes.findIndex(Boolean));
  return Buffer.of(tag, 0x80 + needed.length, ...needed);
}

function encode(nodes: Node[] | Buffer): Buffer {
  if (Buffer.isBuffer(nodes)) return nodes;
  return Buffer.concat(nodes.flatMap(({ tag, body }) => ((bytes) => [header(tag, bytes.length), bytes])(encode(body))));
}

function placesIn(siblings: Node[]): { siblings: Node[]; at: number; node: Node }[] {
  return siblings.flatMap((node, at) => [
    { siblings, at, node },
    ...(Array.isArray(node.body) ? placesIn(node.body) : []),
  ]);
}

export function mutateDer(bytes: Buffer, random: Random, donors: readonly Buffer[] = [bytes]): Buffer {
  const tree = decode(bytes);
  if (!tree?.length) return mutateBytes(bytes, random);
  const { siblings, at, node } = pick(random, placesIn(tree));
  const borrowed = pick(random, placesIn(decode(pick(random, donors)) ?? []))?.node ?? node;
  const replacement = pick<Node[]>(random, [
    [],
    [node, node],
    [borrowed],
    [node, borrowed],
    [{ tag: pick(random, TAGS), body: [node] }],
    [{ ...node, tag: pick(random, TAGS) }],
    [{ ...node, body: pick(random, BODIES) }],
    [{ ...node, body: mutateBytes(encode(node.body), random) }],
  ]);
  siblings.splice(at, 1, ...replacement);
  return encode(tree);
}

/** One node with its content repeated, or nested, up to `size`. */
export function pumpDer(bytes: Buffer, random: Random, size: number): Buffer {
  const tree = decode(bytes);
  if (!tree?.length) return Buffer.alloc(size, bytes);
  const { node } = pick(random, placesIn(tree));
  const [body, room] = [encode(node.body), Math.max(1, size - bytes.length)];
  if (below(random, 4) > 0) {
    node.body = Buffer.alloc(room - (room % (body.length || 1)), body.length ? body : 0xff);
    return encode(tree);
  }
  const layers = [body];
  for (let length = body.length; length < room; length += layers.at(-1)!.length)
    layers.push(header(node.tag | 0x20, length));
  node.body = Buffer.concat(layers.reverse());
  return encode(tree);
}
