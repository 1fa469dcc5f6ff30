// A SOAP service that knows nothing of Guildhall, for the guides to protect: node examples/books/service.js
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const wsdl = readFileSync(new URL("books.wsdl", import.meta.url), "utf8");
const titles = ["The Long Winter", "A Summer Bird-Cage", "Winter Notes on Summer Impressions"];

function answer(request) {
  const sort = /<(\w+:)?Sort[\s/>]/.test(request);
  const wanted = /<(?:\w+:)?text>([^<]*)/.exec(request)?.[1].toLowerCase() ?? "";
  const found = sort ? titles.toSorted() : titles.filter((title) => title.toLowerCase().includes(wanted));
  const name = sort ? "SortResponse" : "SearchResponse";
  const body = `<${name} xmlns="urn:example:books">${found.map((title) => `<title>${title}</title>`).join("")}</${name}>`;
  return `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>${body}</s:Body></s:Envelope>`;
}

createServer(async (request, response) => {
  response.setHeader("Content-Type", "text/xml; charset=utf-8");
  response.end(request.method === "GET" ? wsdl : answer(await text(request)));
}).listen(9001, "127.0.0.1", () => console.log("The books service is at http://127.0.0.1:9001/search"));
