// A provider that checks the VO's assertion, and says when the call reached it.
import http from "node:http";
import { buffer } from "node:stream/consumers";
import { fetchVoTrust, verifyCall } from "../../../dist/src/client/index.js";

const [port, metadataUrl] = process.argv.slice(2);
const trust = await fetchVoTrust(metadataUrl);

const server = http.createServer(async (request, response) => {
  const envelope = await buffer(request);
  // Linux has one monotonic clock for all processes.
  const arrived = process.hrtime.bigint();
  const { id } = verifyCall(envelope, { ...trust, audience: `http://127.0.0.1:${port}/` });
  response.writeHead(200, { "content-type": "text/xml" });
  response.end(
    '<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/">' +
      `<e:Body><Seen id="${id}" arrived="${arrived}"/></e:Body></e:Envelope>`,
  );
});
server.listen(Number(port), "127.0.0.1");
