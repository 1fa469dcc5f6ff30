import { invalid } from "./der.js";

export interface PemBlock {
  readonly label: string;
  readonly body: string;
  /** The block with its BEGIN and END lines. */
  readonly text: string;
}

/** The blocks in a file, whatever is written around them. Windows PowerShell saves text as UTF-16. */
export function pemBlocks(input: string | Buffer): PemBlock[] {
  const utf16 = typeof input !== "string" && input[0] === 0xff && input[1] === 0xfe;
  const text = utf16 ? input.toString("utf16le") : input.toString();
  const blocks: PemBlock[] = [];
  let begin: RegExpExecArray | undefined;
  for (const line of text.matchAll(/-----(BEGIN|END) ([A-Z0-9 ]{1,40})-----/g)) {
    const [marker, kind, label = ""] = line;
    if (kind === "BEGIN" && !begin) {
      begin = line;
      continue;
    }
    if (kind === "BEGIN" || begin?.[2] !== label) throw cutShort(begin?.[2] ?? label);
    const body = text.slice(begin.index + begin[0].length, line.index);
    blocks.push({ label, body, text: `${begin[0]}${body}${marker}\n` });
    begin = undefined;
  }
  if (begin) throw cutShort(begin[2] ?? "");
  return blocks;
}

// Skipping the block instead would quietly lose a CRL.
function cutShort(label: string): Error {
  return invalid(`The PEM block "${label}" is cut short.`);
}

export function toPem(label: string, der: Buffer): string {
  return `-----BEGIN ${label}-----\n${der.toString("base64").replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`;
}
