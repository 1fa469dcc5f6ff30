import type { VoTrust } from "../client/index.js";
import { BOOKS_WSDL } from "./books-wsdl.js";
import type { Listener } from "./listener.js";
import { startSoapProvider } from "./soap-provider.js";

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

/** A search-and-sort service. */
export function startBooksProvider(trust: () => Promise<VoTrust>): Promise<Listener> {
  const services = { LibraryService: { LibrarySoap: LIBRARY } };
  return startSoapProvider({ path: "/books", wsdl: BOOKS_WSDL, services, trust });
}
