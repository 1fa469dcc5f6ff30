import { compilePolicy } from "../../src/policy/compile.js";
import { attached, decide } from "../../src/policy/decide.js";
import type { CallFacts } from "../../src/policy/facts.js";
import { policy, type TestVo } from "./vo.js";

export const all = (...parts: string[]) => `<wsp:All>${parts.join("")}</wsp:All>`;
export const one = (...parts: string[]) => `<wsp:ExactlyOne>${parts.join("")}</wsp:ExactlyOne>`;
export const not = (content: string) => `<vo:Not>${content}</vo:Not>`;
export const optional = (assertion: string) => assertion.replace(/\/?>/, ' wsp:Optional="true"$&');

export const callFacts = (facts: Partial<CallFacts> = {}): CallFacts => ({
  identity: { id: "ada@north.example", issuer: "urn:north" },
  roles: new Set(),
  groups: new Set(),
  entitlements: new Set(),
  linked: [],
  now: Date.UTC(2030, 0, 1),
  attributes: new Map(),
  login: {},
  address: undefined,
  security: undefined,
  bodyValue: () => undefined,
  ...facts,
});

export const attachedAt = (node: string, document: string) =>
  attached({ node, name: "main", version: 1, place: node, document }, compilePolicy(document));

export const verdictOn = (document: string, facts: Partial<CallFacts>) =>
  decide([attachedAt("s", document)], callFacts(facts));

/** Attaches `content` as the operator, in place of whatever is there. */
export const attachTo = (t: TestVo, at: string, content: string, name?: string) =>
  t.operator.invoke("AttachPolicy", { vo: t.vo, at, name, document: policy(content), force: true });
