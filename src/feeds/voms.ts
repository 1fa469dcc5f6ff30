// VOMS-Admin's VOMSCompatibility service. Its clients match prefixes and names as text, so the reply is Axis 1's.
import type { IncomingHttpHeaders } from "node:http";
import type { Readable } from "node:stream";
import { GuildhallError } from "../errors.js";
import type { Limits } from "../limits.js";
import { EnvelopeReader, readBody } from "../soap/envelope.js";
import { checkUnderstood } from "../soap/headers.js";
import { parseMediaType } from "../soap/media-type.js";
import { MULTIPART, readMessage } from "../soap/message.js";
import { isNil } from "../soap/schema.js";
import { SOAP11 } from "../soap/version.js";
import { elementsOf, is, trimmedText } from "../xml/tree.js";
import { escapeXml } from "../xml/write.js";
import type { Feed } from "./feed.js";
import { badParameter, readParameters } from "./parameters.js";
import { subjectsIn } from "./subjects.js";

const VOMS = "http://glite.org/wsdl/services/org.glite.security.voms.service.compatibility";
const ENCODING = "http://schemas.xmlsoap.org/soap/encoding/";
const METHOD = "getGridmapUsers";
const MAX_REQUEST_BYTES = 16_384;

function unknownMethod(): GuildhallError {
  return new GuildhallError("operation-unknown", `The only operation here is ${METHOD}, in the namespace ${VOMS}.`);
}

export function containerInQuery(query: URLSearchParams): string | undefined {
  if (query.get("method") !== METHOD) throw unknownMethod();
  const { container, in0 } = readParameters(query, ["method", "container", "in0"]);
  if (container !== undefined && in0 !== undefined) throw badParameter("container", "given once");
  return container ?? in0;
}

export async function containerInMessage(
  stream: Readable,
  headers: IncomingHttpHeaders,
  limits: Limits,
): Promise<string | undefined> {
  if (parseMediaType(headers["content-type"]).essence === MULTIPART)
    throw new GuildhallError("media-type-unsupported", `Send ${METHOD} as text/xml.`);
  const { text } = await readMessage(stream, headers, { ...limits, envelopeBytes: MAX_REQUEST_BYTES });
  const envelope = await new EnvelopeReader(text, limits).readInTurns();
  if (envelope.version !== SOAP11) throw new GuildhallError("version-mismatch", "This service speaks SOAP 1.1 only.");
  checkUnderstood(envelope, [], () => false);
  const [call, another] = elementsOf(await readBody(envelope, limits));
  if (!call || another || !is(call, VOMS, METHOD)) throw unknownMethod();
  // rpc/encoded parts go by position, and toolkits name them as they please.
  const [part, extra] = elementsOf(call);
  if (extra) throw badParameter("container", "given once");
  return part && !isNil(part) ? trimmedText(part) : undefined;
}

function ascii(text: string): string {
  return escapeXml(text).replace(/[^ -~]/gu, (character) => `&#${character.codePointAt(0)};`);
}

export async function gridmapUsers(feed: Feed, container: string | undefined): Promise<string> {
  // Clients put a name between quotation marks as it is, so one that has its own could choose its account.
  const { subjects } = await subjectsIn(feed, container, (dn) => !/["\\]/.test(dn));
  return [
    `<?xml version="1.0" encoding="UTF-8"?>`,
    `<soapenv:Envelope xmlns:soapenv="${SOAP11.namespace}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">`,
    `<soapenv:Body><getGridmapUsersResponse soapenv:encodingStyle="${ENCODING}">`,
    `<getGridmapUsersReturn soapenc:arrayType="soapenc:string[${subjects.length}]" xsi:type="soapenc:Array" xmlns:soapenc="${ENCODING}">`,
    ...subjects.map(
      ({ dn }) => `<getGridmapUsersReturn xsi:type="soapenc:string">${ascii(dn)}</getGridmapUsersReturn>`,
    ),
    `</getGridmapUsersReturn></getGridmapUsersResponse></soapenv:Body></soapenv:Envelope>`,
  ].join("");
}
