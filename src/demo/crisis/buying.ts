// The three form an operative VO, and buy what it needs.
import type { Negotiation, Reservation } from "../../contracts/market.js";
import { needsRole } from "../example-vo.js";
import type { Stage } from "../stage.js";
import { check } from "./checks.js";
import { LATENCY_MS, type Market, OPERATIVE, OPERATIVE_VO, VO as vo } from "./market.js";

type Print = Stage["print"];

const [ASKED, OFFERED] = ["0.03", "0.045"];

function usersOf({ paramedic, police, fire }: Market): { id: string; issuer: string }[] {
  return [paramedic, police, fire].map(({ id, issuer }) => ({ id, issuer }));
}

export async function formOperativeVo(market: Market, ends: Date, print: Print): Promise<void> {
  const { paramedic, police, fire, controlRoom } = market;
  await fire.client.invoke("CreateOperativeVo", {
    vo,
    name: OPERATIVE,
    ends,
    roles: [{ name: "medic" }],
    // The paramedic manages it too, so that she may buy into it.
    members: usersOf(market).map((user) =>
      user.id === paramedic.id ? { ...user, roles: ["medic"], manager: true } : user,
    ),
  });
  await fire.client.invoke("AddSubscription", { vo, consumer: controlRoom.url, topics: ["violation"] });
  print(`  The paramedic ${paramedic.id}, the police officer ${police.id} and the fire officer
  ${fire.id} are in ${OPERATIVE_VO}, each with a token from their own institution.`);
}

async function negotiate({ paramedic, cardionet }: Market, ends: Date, print: Print): Promise<Negotiation> {
  const { service, tariff } = cardionet.offer;
  const { negotiation: asked } = await paramedic.client.invoke("RequestTerms", {
    vo,
    service,
    terms: { ends, availability: "99", tariff: { currency: "EUR", perCall: ASKED }, remedy: "move" },
  });
  check(asked.status === "requested", "a lower price waits for the provider");
  const { id } = asked;
  const terms = { tariff: { currency: "EUR", perCall: OFFERED } };
  await cardionet.agent.client.invoke("CounterTerms", { vo, id, round: 1, terms });
  const { negotiation } = await paramedic.client.invoke("AcceptTerms", { vo, id, round: 2 });
  check(
    negotiation.status === "agreed" && negotiation.rounds.at(-1)?.terms.tariff.perCall === OFFERED,
    "the counter-offer is agreed",
  );
  print(`  ${cardionet.name} lists ${tariff.perCall} EUR a call. She asks for ${ASKED}, it counters with ${OFFERED}, and she accepts.
  The SLA: answers within ${LATENCY_MS} ms, or the calls move to another provider.`);
  return negotiation;
}

export async function buyHeartMonitoring(market: Market, ends: Date, print: Print): Promise<Reservation> {
  const { paramedic, cardionet, pulsewatch } = market;
  const { kind, service } = cardionet.offer;
  const { items } = await paramedic.client.invoke("FindOffers", { vo, kind, ends, latencyMs: LATENCY_MS });
  const found = items.map(({ provider }) => provider).join(" and ");
  check(found === `${cardionet.name} and ${pulsewatch.name}`, "both heart monitors are found, the better one first");
  print(`  The paramedic looks for ${kind}, and finds ${found}.`);
  const { reservation } = await paramedic.client.invoke("BuyReservation", {
    vo,
    sla: (await negotiate(market, ends, print)).id,
    operativeVo: OPERATIVE,
    users: usersOf(market),
    policies: [{ at: `${service}/ReadHeart`, document: needsRole("medic") }],
  });
  check(reservation.status === "active", "heart monitoring is reserved from now on");
  print(`  She buys it for all three, and keeps heart data to medics: ${reservation.url}`);
  return reservation;
}

export async function buyCameraFeed(market: Market, ends: Date, print: Print): Promise<Reservation> {
  const { fire, citycam } = market;
  const needs = { ends, bandwidthKbps: 2000 };
  const [offer] = (await fire.client.invoke("FindOffers", { vo, kind: citycam.offer.kind, ...needs })).items;
  check(offer, "a camera feed is found");
  const { negotiation } = await fire.client.invoke("RequestTerms", { vo, service: offer.service, terms: needs });
  check(negotiation.status === "agreed", "the advertised terms are agreed at once");
  const purchase = { vo, sla: negotiation.id, operativeVo: OPERATIVE, users: usersOf(market) };
  const { reservation } = await fire.client.invoke("BuyReservation", purchase);
  check(reservation.status === "active", "the camera feed is reserved from now on");
  print(
    `  The fire officer buys ${needs.bandwidthKbps} kbit/s of ${offer.provider}'s camera as advertised: ${reservation.url}`,
  );
  return reservation;
}
