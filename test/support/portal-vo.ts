import { shared } from "./cleanup.js";
import { makeMarket } from "./market.js";
import { federate, Visitor } from "./portal.js";
import { startServer } from "./server.js";
import { north, south, type TokenOptions, west } from "./tokens.js";
import { makeVo } from "./vo.js";

/** Its operator trusts all three campuses, which the other tests' server must not. */
export const portalServer = shared(async () => {
  const server = await startServer();
  for (const campus of [north(), south(), west()]) await federate(server, campus);
  return server;
});

export async function signedIn(id: string, options?: TokenOptions) {
  const campus = [south(), west()].find(({ scope }) => id.endsWith(scope)) ?? north();
  return new Visitor(await portalServer()).signIn(campus, id, options);
}

/** The usual VO, on that server. `pages` is where its pages start. */
export async function portalVo() {
  const t = await makeVo(await portalServer());
  return { ...t, pages: `/portal/${t.vo}` };
}

export type PortalVo = Awaited<ReturnType<typeof portalVo>>;

/** The usual market, on that server. */
export async function portalMarket(settings?: Parameters<typeof makeMarket>[0]) {
  const m = await makeMarket(settings, await portalServer());
  return { ...m, pages: `/portal/${m.vo}` };
}

export type PortalMarket = Awaited<ReturnType<typeof portalMarket>>;
