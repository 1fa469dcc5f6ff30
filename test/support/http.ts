import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { expect } from "chai";
import { onExit } from "./cleanup.js";

export const SOAP11 = "http://schemas.xmlsoap.org/soap/envelope/";
export const SOAP12 = "http://www.w3.org/2003/05/soap-envelope";
export const WSSE = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
export const WSU = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd";
export const WSA = "http://www.w3.org/2005/08/addressing";
export const SEARCH = '<s:Search xmlns:s="urn:example:books"><s:text>winter</s:text></s:Search>';
export const SORT = '<s:Sort xmlns:s="urn:example:books"/>';

export const security = (content: string, attributes = "") =>
  `<wsse:Security xmlns:wsse="${WSSE}" ${attributes}>${content}</wsse:Security>`;
export const claim = (id: string) => `<ClaimedIdentity xmlns="urn:guildhall:1">${id}</ClaimedIdentity>`;
export const wsa = (name: string, content: string) =>
  `<a:${name} xmlns:a="${WSA}" soap:mustUnderstand="1">${content}</a:${name}>`;

export function envelope(token: string, body = SEARCH, { version = SOAP11, headers = "" } = {}) {
  const header = headers + (token && security(token, 'soap:mustUnderstand="1"'));
  return `<soap:Envelope xmlns:soap="${version}"><soap:Header>${header}</soap:Header><soap:Body>${body}</soap:Body></soap:Envelope>`;
}

export async function send(
  url: string,
  body: string | Buffer | Buffer[],
  headers: Record<string, string | undefined> = {},
) {
  const merged = Object.entries({ "content-type": "text/xml; charset=utf-8", ...headers }).filter(
    ([, value]) => value !== undefined,
  );
  const request = http.request(url, { method: "POST", headers: Object.fromEntries(merged), agent: false });
  const answered = once(request, "response");
  if (headers.expect) await once(request, "continue");
  if (Array.isArray(body)) for (const chunk of body) request.write(chunk);
  request.end(Array.isArray(body) ? undefined : body);
  const [response] = (await answered) as [http.IncomingMessage];
  request.on("error", () => {});
  const bytes = await buffer(response);
  const text = bytes.toString();
  return {
    status: response.statusCode,
    headers: response.headers,
    bytes,
    text,
    code: /<gh:code>(.*?)</.exec(text)?.[1],
  };
}

type Responder = (request: http.IncomingMessage, response: http.ServerResponse, body: Buffer) => void;

const answer: Responder = (request, response) => {
  const is12 = request.headers["content-type"]?.includes("soap+xml");
  response.setHeader("content-type", is12 ? "application/soap+xml" : "text/xml");
  response.end(
    `<e:Envelope xmlns:e="${is12 ? SOAP12 : SOAP11}"><e:Body><Found>provider-answered</Found></e:Body></e:Envelope>`,
  );
};

/** A provider that keeps what it is sent. */
export async function startProvider(tls?: https.ServerOptions) {
  const calls: { request: http.IncomingMessage; bytes: Buffer; text: string }[] = [];
  const listener: http.RequestListener = (request, response) =>
    void buffer(request).then(
      (bytes) => {
        calls.push({ request, bytes, text: bytes.toString() });
        provider.respond(request, response, bytes);
      },
      () => {},
    );
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = () => server.close().closeAllConnections();
  onExit(stop);
  const { port } = server.address() as AddressInfo;
  const url = `${tls ? "https" : "http"}://127.0.0.1:${port}/books`;
  const provider = { url, port, calls, stop, answer, respond: answer, last: () => calls.at(-1)! };
  return provider;
}

/** Expects a refusal with this code, and returns it. */
export async function refusal(work: Promise<unknown> | (() => unknown), code?: string) {
  const error = await (typeof work === "function" ? Promise.resolve().then(work) : work).then(
    () => expect.fail(`Expected the refusal ${code ?? ""}`),
    (thrown) => thrown,
  );
  if (code) expect(error.code, error.message).to.equal(code);
  return error;
}
