import { type Community, inDays, policy, SEARCH, vo } from "./community.js";
import { STAND_IN_URL, waitFor } from "./stand-ins.js";

/** From an offer to a violation and its credit. Returns the SLA's id. */
export async function trade({ node: { operator }, ada, as }: Community): Promise<string> {
  const pat = as("pat");
  const service = "heart";
  await operator.invoke("RegisterService", {
    vo,
    name: service,
    provider: "library",
    endpoint: `${STAND_IN_URL}/heart`,
  });
  await pat.invoke("AttachPolicy", { vo, at: service, document: policy("") });
  await pat.invoke("AdvertiseOffer", {
    vo,
    service,
    kind: "monitoring",
    capacity: 10,
    bandwidthKbps: 10_000,
    guarantees: [{ metric: "accuracy", atLeast: "0.9" }],
    tariff: { currency: "EUR", perCall: "0.1", perMegabyte: "0.333333", perMinute: "0.000001" },
    credit: { amount: "0.05", currency: "EUR" },
    windowSeconds: 1,
    approval: true,
  });
  await operator.invoke("SetBudget", {
    vo,
    member: "ada",
    issuer: "local",
    amount: "500",
    currency: "EUR",
    per: "year",
  });
  const { negotiation } = await ada.invoke("RequestTerms", {
    vo,
    service,
    terms: { ends: inDays(30), places: 3, bandwidthKbps: 1000, remedy: "credit" },
  });
  const sla = negotiation.id;
  await pat.invoke("CounterTerms", { vo, id: sla, round: 1, terms: { places: 2 }, note: "Two are free" });
  await ada.invoke("AcceptTerms", { vo, id: sla, round: 2 });
  const { reservation } = await ada.invoke("BuyReservation", { vo, sla, budget: { amount: "50", currency: "EUR" } });
  await ada.call(reservation.operativeVo, service, SEARCH);
  await pat.invoke("ReportFigures", { vo, service, sla, figures: [{ metric: "accuracy", value: "0.5" }] });
  await waitFor(
    "the violation's remedy",
    async () => (await operator.invoke("ListViolations", { vo })).items[0]?.remedy,
  );
  return sla;
}
