// One decision in this process, on the built code, with the five policies that the other parts use.
import type * as Compile from "../../src/policy/compile.js";
import type * as Decide from "../../src/policy/decide.js";
import type { CallFacts } from "../../src/policy/facts.js";
import { memberId, POLICIES } from "./installation.js";
import { median } from "./load.js";
import { ISSUER } from "./messages.js";
import { atMost, type Findings } from "./report.js";

const BUILT = "../../dist/src/policy";
const [SAMPLES, PER_SAMPLE] = [2000, 100];

function factsOf(number: number): CallFacts {
  return {
    identity: { id: memberId(number), issuer: ISSUER },
    roles: new Set(number % 2 === 0 ? ["researcher", "external"] : ["external"]),
    groups: new Set(),
    entitlements: new Set(),
    linked: [],
    now: Date.now(),
    attributes: new Map([["eduPersonScopedAffiliation", ["staff@north.example"]]]),
    login: { contextClass: "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport", instant: Date.now() },
    address: "127.0.0.1",
    security: undefined,
    bodyValue: () => undefined,
  };
}

export async function timeDecision(): Promise<Findings> {
  const { compilePolicy }: typeof Compile = await import(`${BUILT}/compile.js`);
  const { attached, decide }: typeof Decide = await import(`${BUILT}/decide.js`);
  const policies = Object.entries(POLICIES).map(([node, document]) =>
    attached({ node, name: "main", version: 1, place: node, document }, compilePolicy(document)),
  );
  const callers = Array.from({ length: PER_SAMPLE }, (_, number) => factsOf(number));
  const micros = Array.from({ length: SAMPLES }, () => {
    const started = performance.now();
    let permitted = 0;
    for (const facts of callers) if (decide(policies, facts).permitted) permitted++;
    if (permitted !== PER_SAMPLE / 2) throw new Error(`${permitted} were permitted, and half should be.`);
    return ((performance.now() - started) * 1000) / PER_SAMPLE;
  });
  return { targets: [atMost("One decision in process, five policy levels, median", median(micros), 5, "µs")] };
}
