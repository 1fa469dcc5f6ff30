import { GOOD_STANDING, type Membership } from "../contracts/own-affairs.js";
import type { Visit } from "./visit.js";

export interface LinkGroup {
  readonly title: string;
  readonly links: readonly (readonly [label: string, path: string])[];
}

export const isOperative = ({ vo }: Membership): boolean => vo.includes("~");

/** Links only. Whether a page opens is for its operations to say. */
function voLinks(visit: Visit, membership: Membership): LinkGroup[] {
  const { manager, providers, standing, member } = membership;
  const isBase = !isOperative(membership);
  const mayCall = standing === GOOD_STANDING && (!!member || !visit.caller?.operator);
  const mayTrade = isBase && (mayCall || manager);
  const group = (title: string, pages: Record<string, string | false>): LinkGroup => ({
    title,
    links: Object.entries(pages).flatMap(([label, page]) =>
      page === false ? [] : [[label, visit.link(page)] as const],
    ),
  });
  return [
    group("You", { Overview: "", "Get a token": mayCall && "token", "Your calls": (mayCall || !!member) && "calls" }),
    group("Trade", {
      Market: mayTrade && "market",
      Reservations: mayTrade && "reservations",
      Statements: mayTrade && "statements",
    }),
    group("People", {
      Applications: manager && isBase && "applications",
      Members: manager && "members",
      "Roles and groups": manager && "roles",
    }),
    group("Access", {
      Services: (manager || providers.length > 0) && "services",
      Policies: (manager || providers.length > 0) && "policies",
      "Operative VOs": manager && isBase && "operative",
    }),
    group("Oversight", { Audit: manager && "audit", Settings: manager && isBase && "settings" }),
  ];
}

const OPERATOR: LinkGroup = {
  title: "Installation",
  links: [
    ["VOs", "/operator"],
    ["Issuers", "/operator/issuers"],
    ["Accounts", "/operator/accounts"],
    ["Keys", "/operator/keys"],
  ],
};

export function navigationOf(visit: Visit): LinkGroup[] {
  if (visit.inVo) return voLinks(visit, visit.inVo).filter(({ links }) => links.length > 0);
  return visit.caller?.operator && visit.path.startsWith("/operator") ? [OPERATOR] : [];
}
