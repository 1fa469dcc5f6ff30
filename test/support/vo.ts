import { expect } from "chai";
import { send, startProvider } from "./http.js";
import { sharedServer, type TestServer, unique } from "./server.js";
import { north, south, type TokenOptions, west } from "./tokens.js";

export const policy = (content: string) =>
  `<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">${content}</wsp:Policy>`;
export const role = (name: string) => `<vo:Role name="${name}"/>`;

export const ADA = "ada@north.example";
export const BO = "bo@south.example";
export const MAX = "max@north.example";
export const PAT = "pat@west.example";

/**
 * A new VO. Ada is a researcher, Bo is external, Max manages, and Pat acts for the provider `library`.
 * Externals may call `search`, but only researchers may Sort.
 */
export async function makeVo(on?: TestServer) {
  const server = on ?? (await sharedServer());
  const provider = await startProvider();
  const vo = unique("vo");
  const audience = `${server.url}/vo/${vo}`;
  await server.operator.invoke("TrustIssuer", west().spec);
  await server.operator.invoke("ApplyVo", {
    vo,
    issuers: [north().spec, south().spec],
    roles: [{ name: "external" }, { name: "researcher", inherits: ["external"] }],
    members: [
      { id: ADA, issuer: north().entityId, roles: ["researcher"] },
      { id: BO, issuer: south().entityId, roles: ["external"] },
      { id: MAX, issuer: north().entityId, manager: true },
      { id: PAT, issuer: west().entityId, providers: ["library"] },
    ],
    services: [{ name: "search", endpoint: provider.url }],
    policies: [
      { at: "search", document: policy(role("external")) },
      { at: "search/Sort", document: policy(role("researcher")) },
    ],
  });
  const token = (id: string, options?: TokenOptions) =>
    ([south(), west()].find(({ scope }) => id.endsWith(scope)) ?? north()).token(id, audience, options);
  type Request = [body: Parameters<typeof send>[1], headers?: Parameters<typeof send>[2], service?: string];
  const call = (...[body, headers, service = "search"]: Request) =>
    send(`${server.address}/vo/${vo}/services/${service}`, body, headers);
  return {
    server,
    operator: server.operator,
    provider,
    vo,
    audience,
    token,
    call,
    ada: (options?: TokenOptions) => token(ADA, options),
    bo: (options?: TokenOptions) => token(BO, options),
    as: (id: string) => server.client({ token: token(id) }),
    async permits(...request: Request) {
      const before = provider.calls.length;
      const reply = await call(...request);
      expect(reply.text, reply.text.slice(0, 900)).to.include("provider-answered");
      expect([reply.status, provider.calls.length]).to.deep.equal([200, before + 1]);
      return reply;
    },
    /** A fault with this code and a decision's id, with no stack trace, and nothing sent on. */
    async refuses(code: string, ...request: Request) {
      const before = provider.calls.length;
      const reply = await call(...request);
      expect(reply.code, reply.text.slice(0, 900)).to.equal(code);
      expect(reply.text)
        .to.match(/<gh:decisionId>[0-9a-f-]{36}</)
        .and.not.match(/node_modules|\.[jt]s:\d|SELECT /);
      expect(provider.calls.length).to.equal(before);
      return reply;
    },
  };
}

export type TestVo = Awaited<ReturnType<typeof makeVo>>;

export async function replyCertificate({ operator, vo }: TestVo) {
  return (await operator.invoke("ListKeys", { vo })).items.find(({ purpose }) => purpose === "reply")!.certificate;
}
