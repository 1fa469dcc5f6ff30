import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { createServerless } from "soap";
import { verifyCall, type VoTrust } from "../client/index.js";
import { asRefusal } from "../errors.js";
import { DEFAULT_LIMITS } from "../limits.js";
import { writeFault } from "../soap/fault.js";
import { readMessage } from "../soap/message.js";
import { SOAP11 } from "../soap/version.js";
import { BOOKS_WSDL } from "./books-wsdl.js";

const SHELF = [
  { title: "The Winter's Tale", author: "William Shakespeare", year: 1623 },
  { title: "O Pioneers!", author: "Willa Cather", year: 1913 },
  { title: "Winter Notes on Summer Impressions", author: "Fyodor Dostoevsky", year: 1863 },
  { title: "Giants in the Earth", author: "Ole Edvart Rølvaag", year: 1927 },
  { title: "The Long Winter", author: "Laura Ingalls Wilder", year: 1940 },
];

const LIBRARY = {
  Search(request: { text?: unknown } | null) {
    const text = typeof request?.text === "string" ? request.text.toLowerCase() : "";
    return {
      SearchResult: { book: SHELF.filter(({ title, author }) => `${title} ${author}`.toLowerCase().includes(text)) },
    };
  },
  Sort(request: { by?: unknown } | null) {
    const by = (["title", "author", "year"] as const).find((field) => field === (request?.by ?? "title"));
    const Fault = { faultcode: "soap:Client", faultstring: "Sort by title, author or year.", statusCode: 500 };
    if (!by) throw Object.assign(new Error(Fault.faultstring), { Fault });
    return { SortResult: { book: SHELF.toSorted((a, b) => String(a[by]).localeCompare(String(b[by]))) } };
  },
};

export interface BooksProvider {
  readonly url: string;
  stop(): Promise<void>;
}

/** A search-and-sort service on loopback. It refuses every call that the VO has not signed for. */
export async function startBooksProvider(trust: () => Promise<VoTrust>): Promise<BooksProvider> {
  const soap = await createServerless({
    path: "/books",
    xml: BOOKS_WSDL,
    services: { LibraryService: { LibrarySoap: LIBRARY } },
    suppressStack: true,
  });
  const answer = async (request: http.IncomingMessage): Promise<{ statusCode: number; body: string }> => {
    try {
      const { text } = await readMessage(request, request.headers, DEFAULT_LIMITS);
      // Before the soap package sees it: its parser is not made for strangers' input.
      verifyCall(text, { ...(await trust()), audience: url });
      return await soap.processRequest(text, { headers: { soapaction: request.headers.soapaction ?? "" } });
    } catch (error) {
      return { statusCode: 500, body: writeFault(asRefusal(error), SOAP11) };
    }
  };
  const server = http.createServer((request, response) => {
    void answer(request).then(({ statusCode, body }) => {
      response.writeHead(statusCode, { "content-type": "text/xml; charset=utf-8" }).end(body);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/books`;
  return {
    url,
    async stop() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}
