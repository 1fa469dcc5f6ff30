// The provider behind every gateway. It answers only a whole request, and counts them at GET /.
import { Buffer } from "node:buffer";
import http from "node:http";

const ANSWER =
  '<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>' +
  '<s:Found xmlns:s="urn:example:books"><s:title>The Long Winter</s:title></s:Found></e:Body></e:Envelope>';
const HEADERS = { "content-type": "text/xml; charset=utf-8", "content-length": ANSWER.length };
const END = Buffer.from("</s:Search>");
let answered = 0;

const server = http.createServer((request, response) => {
  if (request.method === "GET") return response.end(String(answered));
  let whole = false;
  let last;
  request.on("data", (chunk) => {
    whole ||= chunk.includes(END) || (last && Buffer.concat([last.subarray(-END.length), chunk]).includes(END));
    last = chunk;
  });
  request.on("end", () => {
    if (!whole) return response.writeHead(400).end();
    answered++;
    response.writeHead(200, HEADERS).end(ANSWER);
  });
});
server.keepAliveTimeout = 60_000;
server.listen(Number(process.argv[2]), "127.0.0.1");
