import { createHash } from "node:crypto";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import type { Envelope } from "../soap/envelope.js";
import { type C14nMethod, Canonicalizer } from "../xml/c14n.js";
import { readXmlInTurns } from "../xml/reader.js";
import type { Hash } from "./algorithms.js";

const FLUSH_LENGTH = 65_536;
const MAX_GROWTH = 32;

/** The digest of an envelope's Body, from a second pass that builds no tree. */
export async function digestBody(
  { source, body }: Envelope,
  method: C14nMethod,
  hash: Hash,
  limits: Limits,
): Promise<Buffer> {
  const digest = createHash(hash);
  let pending = "";
  let left = FLUSH_LENGTH + source.length * MAX_GROWTH;
  const canonicalizer = new Canonicalizer(method, (text) => {
    if ((left -= text.length) < 0)
      throw new GuildhallError("limit-exceeded", "The Body grows too large in its canonical form.");
    pending += text;
    if (pending.length < FLUSH_LENGTH) return;
    digest.update(pending);
    pending = "";
  });
  let inside = false;
  await readXmlInTurns(
    source,
    {
      open(element) {
        inside ||= element.start === body.start;
        if (inside) canonicalizer.open(element);
      },
      close(element) {
        if (inside) canonicalizer.close(element);
        if (element.start === body.start) inside = false;
      },
      leaf(node) {
        if (inside) canonicalizer.leaf(node);
      },
    },
    limits.depth,
  );
  return digest.update(pending).digest();
}
