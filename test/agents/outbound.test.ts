import { once } from "node:events";
import type { ServerResponse } from "node:http";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect } from "chai";
import { Directory } from "../../src/a4c/directory.js";
import { onTestEnd } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { envelope, refusal, SEARCH, SOAP11, startProvider } from "../support/http.js";
import { campusMetadata } from "../support/portal.js";
import { startServer } from "../support/server.js";
import { north } from "../support/tokens.js";
import { ADA, makeVo, MAX, policy, role } from "../support/vo.js";

const MIB = 2 ** 20;

function bufferedBytes() {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  // The second waits for the first to have freed its buffers.
  collect();
  collect();
  return process.memoryUsage().arrayBuffers;
}

describe("outbound connections", () => {
  it("holds no more of providers' unfinished replies than of requests", async () => {
    const [limit, calls] = [4 * MIB, 48];
    const t = await makeVo(await startServer({ maxEnvelope: String(limit) }));
    const chunk = Buffer.alloc(limit - 1024, " ");
    const open: ServerResponse[] = [];
    t.provider.respond = (_request, response) => {
      open.push(response);
      response.setHeader("content-type", "text/xml").write(chunk);
    };
    const token = t.ada();
    const before = bufferedBytes();
    // Whatever is passed on is read and dropped, so that only the server can be holding it.
    const request = { method: "POST", headers: { "content-type": "text/xml" }, body: envelope(token) };
    const replies = Array.from({ length: calls }, () =>
      fetch(`${t.server.address}/vo/${t.vo}/services/search`, request)
        .then((reply) => reply.body?.pipeTo(new WritableStream()))
        .catch(() => {}),
    );
    await eventually(() => open.length === calls);
    await sleep(3000);
    const held = (bufferedBytes() - before) / MIB;
    for (const response of open) response.destroy();
    await Promise.all(replies);
    // The budget of eight envelopes, the MiB that any reply may take, and room for what is on its way.
    expect(held).to.be.below((8 * limit) / MIB + calls + 64);
  });

  it("does not let a manager's refreshes queue up ahead of the operator's metadata", async () => {
    const t = await makeVo();
    const [theirs, ours] = [await startProvider(), await startProvider()];
    const east = campusMetadata(north());
    theirs.respond = (_request, response) => void response.end(east);
    await t.operator.invoke("TrustMetadata", { vo: t.vo, name: "feed", url: theirs.url });

    // Only the order of the fetches matters, so from here on no document is served.
    let answered = 0;
    let answeredFirst = 0;
    theirs.respond = (_request, response) => void setTimeout(() => (answered++, response.writeHead(503).end()), 1000);
    ours.respond = (_request, response) => ((answeredFirst = answered), void response.writeHead(503).end());
    const manager = t.as(MAX);
    const refreshes = Array.from({ length: 10 }, () =>
      manager.invoke("RefreshMetadata", { vo: t.vo, name: "feed" }).catch(() => {}),
    );
    await eventually(() => theirs.calls.length > 2);
    await refusal(t.operator.invoke("TrustMetadata", { name: "federation", url: ours.url }), "metadata-invalid");
    await Promise.all(refreshes);
    expect(answeredFirst).to.be.at.most(5);
  });

  it("keeps a disallowed endpoint shut when the operator changes only the service's description", async () => {
    const t = await makeVo();
    const { vo, operator } = t;
    const { url } = t.provider;
    await operator.invoke("AllowEndpoint", { vo, url });
    await t.as(MAX).invoke("RegisterService", { vo, name: "own", endpoint: url });
    await t.as(MAX).invoke("AttachPolicy", { vo, at: "own", document: policy(role("external")) });
    await t.permits(envelope(t.ada()), {}, "own");
    await operator.invoke("DisallowEndpoint", { vo, url });
    await t.refuses("endpoint-refused", envelope(t.ada()), {}, "own");
    await operator.invoke("RegisterService", { vo, name: "own", description: "Under review" });
    await t.refuses("endpoint-refused", envelope(t.ada()), {}, "own");
  });

  it("does not take a provider's fault for one of Guildhall's", async () => {
    const t = await makeVo();
    const detail =
      '<gh:GuildhallFault xmlns:gh="urn:guildhall:1"><gh:code>provider-unreachable</gh:code></gh:GuildhallFault>';
    t.provider.respond = (_request, response) =>
      void response
        .writeHead(500, { "content-type": "text/xml" })
        .end(
          `<e:Envelope xmlns:e="${SOAP11}"><e:Body><e:Fault><faultcode>e:Server</faultcode>` +
            `<faultstring>The call did not run.</faultstring><detail>${detail}</detail></e:Fault></e:Body></e:Envelope>`,
        );
    const error = await refusal(t.as(ADA).call(t.vo, "search", SEARCH));
    expect(t.provider.calls).to.have.length(1);
    expect(error.code).not.to.equal("provider-unreachable");
  });

  it("gives up on a directory that stalls in the handshake after StartTLS", async () => {
    const sockets: net.Socket[] = [];
    const server = net.createServer((socket) => {
      sockets.push(socket.on("error", () => {}));
      // An ExtendedResponse of success, under the request's message id.
      socket.once("data", (request) =>
        socket.write(Buffer.from([0x30, 12, 2, 1, request[4]!, 0x78, 7, 10, 1, 0, 4, 0, 4, 0])),
      );
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestEnd(() => (sockets.forEach((socket) => socket.destroy()), void server.close()));
    const directory = new Directory({
      url: `ldap://127.0.0.1:${(server.address() as net.AddressInfo).port}`,
      startTls: true,
      ca: undefined,
      base: "dc=example",
      filter: "(uid={username})",
      bind: undefined,
      idAttribute: "uid",
      attributes: [],
    });
    const outcome = await Promise.race([
      directory.login("ada", "password").catch(({ code }) => code),
      sleep(16_000, "still waiting", { ref: false }),
    ]);
    expect(outcome).to.equal("home-unreachable");
  });
});
