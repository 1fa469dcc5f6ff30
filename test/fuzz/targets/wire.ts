// From the bytes of an HTTP request to an envelope and its operation.
import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { deflateSync, gzipSync } from "node:zlib";
import { GuildhallError } from "../../../src/errors.js";
import { DEFAULT_LIMITS } from "../../../src/limits.js";
import { checkAnonymousReplies, forwardedAddressing, readAddressing } from "../../../src/soap/addressing.js";
import { EnvelopeReader, withHeaderBlocks } from "../../../src/soap/envelope.js";
import { writeFault } from "../../../src/soap/fault.js";
import { checkUnderstood } from "../../../src/soap/headers.js";
import { parseMediaType, quotedParameter } from "../../../src/soap/media-type.js";
import { readMessage, writeMessage } from "../../../src/soap/message.js";
import { resolveOperation } from "../../../src/soap/operation.js";
import { SOAP11, SOAP12 } from "../../../src/soap/version.js";
import { SecurityHeader, writeUsernameToken } from "../../../src/wss/security-header.js";
import { canonicalize } from "../../../src/xml/c14n.js";
import { decodeText } from "../../../src/xml/decode.js";
import { parseDocument, parseXml } from "../../../src/xml/parse.js";
import { elementsOf } from "../../../src/xml/tree.js";
import { standalone } from "../../../src/xml/write.js";
import { envelope, SEARCH, WSA, wsa, WSU } from "../../support/http.js";
import { fill } from "../mutate-text.js";
import { KIB, MIB, type Target } from "../target.js";
import { CLOCK } from "./keys.js";
import { outcomeOf, surely } from "./properties.js";

export const TIMESTAMP = `<u:Timestamp xmlns:u="${WSU}" u:Id="time"><u:Created>2029-12-31T23:59:00Z</u:Created><u:Expires>2030-01-01T00:04:00Z</u:Expires></u:Timestamp>`;
const ADDRESSING =
  wsa("Action", "urn:example:books:Search") +
  wsa("MessageID", "urn:uuid:1") +
  wsa("To", "urn:example:to") +
  wsa("ReplyTo", `<a:Address>${WSA}/anonymous</a:Address>`);
const DOCUMENT = `<?xml version="1.0"?><!--c--><?p i?><a xmlns="urn:a" xmlns:b="urn:b" xml:lang="en" b:z="1&#10;" y="&lt;">é<b:c b:d="2"><e xmlns="">t&amp;<![CDATA[<]]></e></b:c><f/></a>`;
const ROOT_PART = `Content-Type: application/xop+xml; charset=utf-8;\r\n type="text/xml"\r\nContent-Transfer-Encoding: binary\r\nContent-ID: <root>\r\n\r\n${envelope("")}`;
const FILE_PART = "Content-ID: <file>\r\n\r\n\0\r\n--\r\n-b";
const MULTIPART =
  'multipart/related; boundary=b; start="<root>"; type="application/xop+xml"; start-info="text/xml; action=Search"';
const multipart = (...parts: string[]) =>
  `${MULTIPART}\n${parts.map((part) => `--b\r\n${part}\r\n`).join("")}--b--\r\n`;

function readEnvelope(source: string): void {
  const read = new EnvelopeReader(source, DEFAULT_LIMITS).read();
  const action = readAddressing(read)?.action;
  checkAnonymousReplies(read);
  checkUnderstood(read, [], ({ uri, local }) => uri === WSA || local === "Security");
  const security = new SecurityHeader(read, []);
  security.checkTimestamp(CLOCK);
  security.usernameToken();
  const { name } = resolveOperation({ envelope: read, actions: action ? [action] : [] }, undefined);
  const blocks = read.headerBlocks.map(
    (block) => forwardedAddressing(block, "urn:to")?.text ?? source.slice(block.start, block.end),
  );
  const limits = { ...DEFAULT_LIMITS, headerBytes: Infinity };
  const sent = surely("What the provider gets", () =>
    new EnvelopeReader(withHeaderBlocks(read, blocks), limits).read(),
  );
  assert.equal(elementsOf(sent.body)[0]?.local, name);
  assert.equal(sent.source.slice(sent.body.start, sent.body.end), source.slice(read.body.start, read.body.end));
}

async function readInChunks(body: Buffer, headers: Record<string, string>, size: number) {
  const chunks = Array.from({ length: Math.ceil(body.length / size) }, (_, at) =>
    body.subarray(at * size, (at + 1) * size),
  );
  const { attachments, ...message } = await readMessage(Readable.from(chunks), headers, DEFAULT_LIMITS);
  const rest = attachments?.rest ? await buffer(attachments.rest) : Buffer.of();
  return {
    ...message,
    attachments: attachments && { ...attachments, head: Buffer.concat([attachments.head, rest]), rest: undefined },
  };
}

/** The input's first line is the value of `header`. */
async function readHttp(input: Buffer, header: string): Promise<boolean> {
  const end = input.indexOf("\n");
  const headers = { "content-type": "text/xml", [header]: input.toString("latin1", 0, Math.min(end, 16 * KIB)) };
  const body = input.subarray(end + 1);
  const whole = await outcomeOf(() => readInChunks(body, headers, body.length || 1));
  const size = Math.max(1 + (body.length % 13), body.length >> 8);
  assert.deepEqual(await outcomeOf(() => readInChunks(body, headers, size)), whole);
  if (typeof whole === "string") return false;
  const sent = writeMessage(whole.text, SOAP11, { attachments: whole.attachments });
  if (whole.attachments && /^<.*>$/s.test(whole.text) && body.length < 8 * MIB) {
    const again = await outcomeOf(async () => (await readInChunks(sent.body as Buffer, sent.headers, MIB)).text);
    assert.equal(again, whole.text, "The provider would get another root than was judged");
  }
  return true;
}

export const WIRE_TARGETS: Record<string, Target> = {
  xml: {
    syntax: "xml",
    seeds: [DOCUMENT, envelope(TIMESTAMP)],
    maxBytes: 2 * MIB,
    read(input) {
      const source = decodeText(input);
      const { root, nodes } = parseDocument(source);
      for (const exclusive of [true, false]) {
        const method = { exclusive, comments: true };
        const canonical = canonicalize(nodes, method);
        assert.equal(
          surely("The canonical form", () => canonicalize(parseDocument(canonical).nodes, method)),
          canonical,
        );
      }
      const [child] = elementsOf(root);
      const method = { exclusive: true, comments: true };
      if (!child) return;
      const alone = surely("An element on its own", () => parseXml(standalone(child, source)));
      assert.equal(canonicalize(alone, method), canonicalize(child, method));
    },
  },
  "text-decoding": {
    syntax: "text",
    seeds: [
      "\ufeff<a>é😀</a>",
      Buffer.from("\ufeff<a>é😀</a>", "utf16le"),
      Buffer.from("<a>é😀</a>", "utf16le").swap16(),
      Buffer.from('<?xml version="1.0" encoding="windows-1252"?><a>é</a>', "latin1"),
      Buffer.from("<?xml version='1.0' encoding='ISO-8859-2'?><a>é</a>", "latin1"),
    ],
    maxBytes: 16 * MIB,
    read: (input) => assert(decodeText(input).isWellFormed()),
  },
  envelope: {
    syntax: "xml",
    seeds: [
      envelope(TIMESTAMP + writeUsernameToken({ username: "ada", password: "x" }).text, SEARCH, {
        headers: ADDRESSING,
      }),
      envelope(TIMESTAMP, SEARCH, {
        version: SOAP12.namespace,
        headers: '<h soap:role="urn:other" soap:mustUnderstand="true">x</h>',
      }),
    ],
    maxBytes: 16 * MIB,
    read(input) {
      try {
        readEnvelope(decodeText(input));
      } catch (error) {
        if (error instanceof GuildhallError) surely("The fault", () => parseXml(writeFault(error, SOAP12)));
        throw error;
      }
    },
  },
  "media-type": {
    syntax: "text",
    seeds: [MULTIPART, 'application/soap+xml; charset=UTF-8; action="urn:a\\"b"', "text/xml"],
    maxBytes: 16 * KIB,
    pumped: [() => `text/xml;a=b${fill(16_000, " ")}c`],
    read(input) {
      const { essence, parameters } = parseMediaType(input.toString("latin1"));
      const written = [essence, ...[...parameters].map(([name, value]) => `${name}=${quotedParameter(value)}`)].join(
        ";",
      );
      assert.deepEqual(parseMediaType(written), { essence, parameters });
    },
  },
  mtom: {
    syntax: "text",
    seeds: [multipart(ROOT_PART, FILE_PART), multipart(FILE_PART, ROOT_PART, FILE_PART)],
    maxBytes: 16 * MIB,
    pumped: [
      () => multipart(ROOT_PART, FILE_PART + fill(2 * MIB, "\r\n--")),
      () => multipart(...Array<string>(5000).fill(FILE_PART)),
    ],
    read: (input) => readHttp(input, "content-type"),
  },
  "content-encoding": {
    syntax: "text",
    seeds: [
      Buffer.concat([Buffer.from("gzip\n"), gzipSync(SEARCH)]),
      Buffer.concat([Buffer.from("deflate\n"), deflateSync(SEARCH)]),
    ],
    maxBytes: MIB,
    pumped: [() => Buffer.concat([Buffer.from("gzip\n"), ...Array<Buffer>(4000).fill(gzipSync(Buffer.alloc(MIB)))])],
    read: (input) => readHttp(input, "content-encoding"),
  },
};
