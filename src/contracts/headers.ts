import { GuildhallError } from "../errors.js";
import type { Envelope } from "../soap/envelope.js";
import { GUILDHALL } from "../soap/namespaces.js";
import { complex, readElement, writeElement } from "../soap/schema.js";
import { is, trimmedText, type XmlElement } from "../xml/tree.js";
import type { Markup } from "../xml/write.js";
import { Id, PROFILE } from "./types.js";

const CLAIMED_IDENTITY = "ClaimedIdentity";

/** What a home A4C adds to its answer that a token is valid. */
export const HOME_PROFILE = "Profile";
export const HomeProfile = complex(HOME_PROFILE, PROFILE);

/** The HTTP header that names the audit record of a reply. */
export const DECISION_HEADER = "guildhall-decision-id";

export function isGuildhallHeader(block: XmlElement): boolean {
  return block.uri.startsWith("urn:guildhall:");
}

export function isClaimedIdentity(block: XmlElement): boolean {
  return is(block, GUILDHALL, CLAIMED_IDENTITY);
}

/** Which of a principal's identities the caller wants to act under. */
export function readClaimedIdentity({ headerBlocks, source }: Envelope): string | undefined {
  const [block, second] = headerBlocks.filter(isClaimedIdentity);
  if (second) throw new GuildhallError("security-invalid", "The request claims more than one identity.");
  return block && readElement(Id, block, source, { field: CLAIMED_IDENTITY });
}

export function writeClaimedIdentity(id: string): Markup {
  return writeElement(GUILDHALL, CLAIMED_IDENTITY, Id, id);
}

/** Each as base64 or PEM. */
export function readAttributeCertificates({ headerBlocks }: Envelope): string[] {
  return headerBlocks.filter((block) => is(block, GUILDHALL, "AttributeCertificate")).map(trimmedText);
}
