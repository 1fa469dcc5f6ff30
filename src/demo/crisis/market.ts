// How things stand before the flood: a base VO of three agencies, and three providers with their offers.
import path from "node:path";
import type { GuildhallClient } from "../../client/index.js";
import type { OfferSpec } from "../../contracts/market.js";
import { Site } from "../../contracts/site.js";
import { needsRole } from "../example-vo.js";
import { Institution } from "../institution.js";
import type { Stage } from "../stage.js";
import { type Consumer, startConsumer } from "./consumer.js";
import { Inbox } from "./inbox.js";
import { CAMERA, type Device, HEART_MONITOR, type Provider, startProvider } from "./providers.js";

export const VO = "crisis";
export const OPERATIVE = "flood";
export const OPERATIVE_VO = `${VO}~${OPERATIVE}`;
/** Far above what a healthy provider takes on a busy machine, so that only the one that is slowed misses it. */
export const LATENCY_MS = 3000;

export interface Person {
  readonly user: string;
  readonly id: string;
  readonly issuer: string;
  /** In the base VO. */
  readonly client: GuildhallClient;
  /** For calls in the operative VO. */
  readonly token: string;
  readonly caller: GuildhallClient;
}

export interface Seller extends Provider {
  readonly name: string;
  readonly offer: OfferSpec;
  readonly agent: Person;
}

export interface Market {
  readonly paramedic: Person;
  readonly police: Person;
  readonly fire: Person;
  readonly cardionet: Seller;
  readonly pulsewatch: Seller;
  readonly citycam: Seller;
  readonly controlRoom: Consumer;
  readonly inbox: Inbox;
}

// One call in one second is judged, to keep the demo short.
const MONITORING = { kind: "heart-monitoring", capacity: 10, windowSeconds: 1, minimumCalls: 1 };
const HEART: OfferSpec = {
  ...MONITORING,
  service: "heart",
  latencyMs: LATENCY_MS,
  availability: "99.9",
  tariff: { currency: "EUR", perCall: "0.05", perMinute: "0.1" },
};
const PULSE: OfferSpec = {
  ...MONITORING,
  service: "pulse",
  latencyMs: LATENCY_MS,
  availability: "99",
  tariff: { currency: "EUR", perCall: "0.04", perMinute: "0.08" },
};
const FEED: OfferSpec = {
  service: "camera",
  kind: "camera-feed",
  capacity: 4,
  bandwidthKbps: 8000,
  tariff: { currency: "EUR", perMegabyte: "0.5", perMinute: "0.2" },
};

function person({ url, client }: Stage, home: Institution, user: string): Person {
  const site = new Site(url);
  const token = home.token(user, site.vo(OPERATIVE_VO));
  const identity = { user, id: `${user}@${home.scope}`, issuer: home.entityId };
  return { ...identity, client: client(home.token(user, site.vo(VO))), token, caller: client(token) };
}

export async function openMarket(stage: Stage): Promise<Market> {
  const { operator, dataFolder, trustOf, onStop } = stage;
  const [ambulance, constabulary, brigade, trade] = await Promise.all([
    Institution.found("ambulance.example"),
    Institution.found("police.example"),
    Institution.found("fire.example"),
    Institution.found("providers.example"),
  ]);
  const paramedic = person(stage, ambulance, "pia");
  const police = person(stage, constabulary, "omar");
  const fire = person(stage, brigade, "finn");
  const inbox = new Inbox(path.join(dataFolder, "received"));
  const seller = async (name: string, device: Device, offer: OfferSpec): Promise<Seller> => {
    const provider = await startProvider(offer.service, device, () => trustOf(VO), inbox);
    onStop(provider.stop);
    return Object.assign(provider, { name, offer, agent: person(stage, trade, name) });
  };
  const cardionet = await seller("cardionet", HEART_MONITOR, HEART);
  const pulsewatch = await seller("pulsewatch", HEART_MONITOR, PULSE);
  const citycam = await seller("citycam", CAMERA, FEED);
  const sellers = [cardionet, pulsewatch, citycam];
  const controlRoom = await startConsumer(inbox);
  onStop(controlRoom.stop);

  // Whoever acts for a provider comes from an issuer that the operator trusts, and not only the VO.
  await operator.invoke("TrustIssuer", trade.spec);
  await operator.invoke("ApplyVo", {
    vo: VO,
    description: "A region's emergency services, and those who sell to them",
    issuers: [ambulance.spec, constabulary.spec, brigade.spec],
    roles: [{ name: "responder" }],
    members: [
      ...[paramedic, police, fire].map(({ id, issuer }) => ({
        id,
        issuer,
        roles: ["responder"],
        manager: id === fire.id,
      })),
      ...sellers.map(({ name, agent: { id, issuer } }) => ({ id, issuer, providers: [name] })),
    ],
    allowedEndpoints: [{ url: controlRoom.url }],
    services: sellers.map(({ name, offer, url, wsdl }) => ({
      name: offer.service,
      provider: name,
      endpoint: url,
      wsdl: [{ location: `${offer.service}.wsdl`, content: wsdl }],
    })),
    policies: sellers.map(({ offer }) => ({ at: offer.service, document: needsRole("responder") })),
  });
  for (const { agent, offer } of sellers) await agent.client.invoke("AdvertiseOffer", { vo: VO, ...offer });
  return { paramedic, police, fire, cardionet, pulsewatch, citycam, controlRoom, inbox };
}
