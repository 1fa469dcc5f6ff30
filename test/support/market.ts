import type { GuildhallClient } from "../../src/client/index.js";
import type { Input } from "../../src/contracts/index.js";
import { envelope, SEARCH, send, startProvider } from "./http.js";
import type { TestServer } from "./server.js";
import { restriction, west } from "./tokens.js";
import { ADA, makeVo, PAT, policy } from "./vo.js";

export const QUINN = "quinn@west.example";
export const inMinutes = (minutes: number) => new Date(Date.now() + minutes * 60_000);
export const EUR = (amount: string) => ({ amount, currency: "EUR" });

type OfferSettings = Partial<Input<"AdvertiseOffer">> & { provider?: string; wsdl?: Input<"RegisterService">["wsdl"] };
type Purchase = Partial<Input<"BuyReservation">> & {
  terms?: Input<"RequestTerms">["terms"];
  service?: string;
  by?: GuildhallClient;
};

/** The VO of `makeVo`, where Quinn acts for `rival`, and `library` offers `heart` to all members. */
export async function makeMarket(settings: OfferSettings = {}, on?: TestServer) {
  const t = await makeVo(on);
  const { vo, operator } = t;
  await operator.invoke("AddMember", { vo, id: QUINN, issuer: west().entityId, providers: ["rival"] });
  const clients = new Map<string, GuildhallClient>();
  const as = (id: string) => clients.get(id) ?? clients.set(id, t.as(id)).get(id)!;
  const tokens = new Map<string, string>();

  async function offer(service: string, { provider = "library", wsdl, ...rest }: OfferSettings = {}) {
    const behind = await startProvider();
    const spec = { service, kind: "heart", capacity: 10, tariff: { currency: "EUR", perCall: "0.1" }, ...rest };
    await operator.invoke("ApplyVo", {
      vo,
      services: [{ name: service, provider, endpoint: behind.url, wsdl }],
      policies: [{ at: service, document: policy("") }],
      offers: [spec],
    });
    return Object.assign(behind, { spec });
  }

  async function agree({ terms, service = "heart", by = as(ADA) }: Purchase = {}) {
    return (await by.invoke("RequestTerms", { vo, service, terms: { ends: inMinutes(60), ...terms } })).negotiation;
  }

  async function buy({ terms, service, by = as(ADA), ...rest }: Purchase = {}) {
    const asked = rest.sla ? undefined : await agree({ terms, service, by });
    const sla = rest.sla ?? asked!.id;
    if (asked?.status === "requested") await as(PAT).invoke("AcceptTerms", { vo, id: sla, round: 1 });
    const { reservation } = await by.invoke("BuyReservation", { vo, ...rest, sla });
    const path = `/vo/${reservation.operativeVo}/services/${reservation.service}`;
    const tokenOf = (id: string) => {
      const key = `${id} ${reservation.operativeVo}`;
      if (!tokens.has(key))
        tokens.set(key, t.token(id, { conditions: restriction(`${t.server.url}/vo/${reservation.operativeVo}`) }));
      return tokens.get(key)!;
    };
    const call = (id = ADA, body = SEARCH, node: { address: string } = t.server) =>
      send(node.address + path, envelope(tokenOf(id), body));
    return {
      ...reservation,
      path,
      tokenOf,
      call,
      /** The fault's code, or "ok". */
      verdict: async (...request: Parameters<typeof call>) => (await call(...request)).code ?? "ok",
      read: () => operator.invoke("GetReservation", { vo, id: reservation.id }),
      usage: async (kind?: Input<"ListUsage">["kind"]) =>
        (await operator.invoke("ListUsage", { vo, reservation: reservation.id, kind, limit: 1000 })).items.reverse(),
    };
  }

  return { ...t, as, pat: as(PAT), heart: await offer("heart", settings), offer, agree, buy };
}

export type Market = Awaited<ReturnType<typeof makeMarket>>;
