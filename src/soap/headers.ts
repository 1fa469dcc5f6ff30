import { GuildhallError, quote } from "../errors.js";
import { parseBoolean } from "../xml/datatypes.js";
import { attribute, clark, trimSpace, type XmlElement } from "../xml/tree.js";
import type { Envelope } from "./envelope.js";

export function actorOf(envelope: Envelope, block: XmlElement): string {
  return trimSpace(attribute(block, envelope.version.actorAttribute, envelope.version.namespace) ?? "");
}

/** The header blocks for the final receiver, or for one of the actors `names`. */
export function blocksFor(envelope: Envelope, names: readonly string[]): XmlElement[] {
  return envelope.headerBlocks.filter((block) => {
    const actor = actorOf(envelope, block);
    return envelope.version.ownActors.includes(actor) || names.includes(actor);
  });
}

export function checkUnderstood(
  envelope: Envelope,
  names: readonly string[],
  understands: (block: XmlElement) => boolean,
): void {
  const notUnderstood = blocksFor(envelope, names).filter((block) => {
    const flag = attribute(block, "mustUnderstand", envelope.version.namespace);
    return flag !== undefined && parseBoolean(flag) !== false && !understands(block);
  });
  const [first] = notUnderstood;
  if (first) {
    throw new GuildhallError("must-understand", `The mandatory header ${quote(clark(first))} is not understood.`, {
      notUnderstood: notUnderstood.slice(0, 16).map(({ uri, local }) => ({ uri, local })),
    });
  }
}
