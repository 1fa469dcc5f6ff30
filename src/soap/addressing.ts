import { GuildhallError } from "../errors.js";
import { strictReader } from "../xml/strict.js";
import { elementsOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { type Markup, xml } from "../xml/write.js";
import type { Envelope } from "./envelope.js";
import { WSA } from "./namespaces.js";

/** The drafts count too: a provider may still dispatch on their Action, or answer to their ReplyTo. */
const ANONYMOUS = new Map([
  [WSA, `${WSA}/anonymous`],
  ...["2004/08", "2004/03", "2003/03"].map((date): [string, string] => {
    const uri = `http://schemas.xmlsoap.org/ws/${date}/addressing`;
    return [uri, `${uri}/role/anonymous`];
  }),
]);
const AT_MOST_ONCE = ["Action", "MessageID", "To", "From", "ReplyTo", "FaultTo"];
const { required } = strictReader("addressing-invalid");

export interface Addressing {
  readonly namespace: string;
  readonly action: string | undefined;
  readonly messageId: string | undefined;
}

export function isAddressingHeader(block: XmlElement): boolean {
  return ANONYMOUS.has(block.uri);
}

/** Reads the WS-Addressing headers, whatever their actor. Undefined if there are none. */
export function readAddressing(envelope: Envelope): Addressing | undefined {
  const blocks = envelope.headerBlocks.filter(isAddressingHeader);
  const namespace = blocks[0]?.uri;
  if (namespace === undefined) return undefined;
  if (blocks.some((block) => block.uri !== namespace)) {
    throw new GuildhallError("addressing-invalid", "The request mixes two versions of WS-Addressing.");
  }
  for (const name of AT_MOST_ONCE) {
    if (blocks.filter((block) => block.local === name).length > 1) {
      throw new GuildhallError("addressing-invalid", `The request has more than one wsa:${name}.`);
    }
  }
  const text = (name: string): string | undefined => {
    const block = blocks.find((candidate) => candidate.local === name);
    if (block && elementsOf(block).length > 0) {
      throw new GuildhallError("addressing-invalid", `wsa:${name} must hold text only.`);
    }
    return block && trimmedText(block);
  };
  return { namespace, action: text("Action"), messageId: text("MessageID") };
}

/** A reply sent elsewhere would make the provider call an address of the caller's choice. */
export function checkAnonymousReplies(envelope: Envelope): void {
  for (const block of envelope.headerBlocks) {
    if (!isAddressingHeader(block) || (block.local !== "ReplyTo" && block.local !== "FaultTo")) continue;
    if (trimmedText(required(block, block.uri, "Address")) !== ANONYMOUS.get(block.uri)) {
      throw new GuildhallError("addressing-invalid", `wsa:${block.local} must be the anonymous address.`);
    }
  }
}

/**
 * An addressing header as the provider gets it: what was checked and no more, and not mandatory, since it has been
 * understood here. Undefined for headers that pass unchanged.
 */
export function forwardedAddressing(block: XmlElement, to: string): Markup | undefined {
  if (!isAddressingHeader(block)) return undefined;
  const write = (content: Markup | string): Markup =>
    xml`<wsa:${block.local} xmlns:wsa="${block.uri}">${content}</wsa:${block.local}>`;
  switch (block.local) {
    case "To":
      return write(to);
    case "Action":
    case "MessageID":
      return write(trimmedText(block));
    case "ReplyTo":
    case "FaultTo":
      return write(xml`<wsa:Address>${ANONYMOUS.get(block.uri)}</wsa:Address>`);
    default:
      return undefined;
  }
}

export function faultAction(addressing: Addressing): string {
  return addressing.namespace === WSA ? `${WSA}/soap/fault` : `${addressing.namespace}/fault`;
}

export function replyHeaders(addressing: Addressing | undefined, action: string | undefined): Markup[] {
  if (!addressing) return [];
  const { namespace, messageId } = addressing;
  const headers: Markup[] = [];
  if (action) headers.push(xml`<wsa:Action xmlns:wsa="${namespace}">${action}</wsa:Action>`);
  if (messageId) headers.push(xml`<wsa:RelatesTo xmlns:wsa="${namespace}">${messageId}</wsa:RelatesTo>`);
  return headers;
}
