// Network access: the RADIUS servers that may ask the A4C, and the sessions that they report.
import {
  boolean,
  clearable,
  complex,
  dateTime,
  type Infer,
  list,
  long,
  optional,
  string,
  token,
} from "../soap/schema.js";
import { Tariff } from "./money.js";
import { change, flag, page, PAGING, read, Report } from "./operation.js";
import { Id, Identity, Label, Name } from "./types.js";

/** The node of the policy tree that decides who gets on the network. */
export const NETWORK_NODE = "/network";

/** The ValueType of the wsse:BinarySecurityToken in which a ticket is redeemed. */
export const NETWORK_TICKET = "urn:guildhall:network-ticket:1";

const Realms = list(
  "realm",
  token("Realm", 253, { pattern: "[A-Za-z0-9][A-Za-z0-9.\\-]*", expected: "a domain name" }),
);

/** `realms` are dropped from the ends of user names. `provider` and `tariff` are for charging. */
export const RadiusServerSpec = complex("RadiusServerSpec", {
  name: Name,
  realms: optional(Realms),
  provider: clearable(Name),
  tariff: clearable(Tariff),
});
export type RadiusServerSpec = Infer<typeof RadiusServerSpec>;

const RadiusServer = complex("RadiusServer", {
  name: Name,
  realms: Realms,
  provider: optional(Name),
  tariff: optional(Tariff),
  created: dateTime,
});

/** `router` is the access router, and `device` its Calling-Station-Id. */
export const NetworkSession = complex("NetworkSession", {
  id: string,
  member: Identity,
  server: Name,
  router: string,
  device: string,
  addresses: list("address", string),
  started: dateTime,
  live: boolean,
  seconds: long,
  bytesIn: long,
  bytesOut: long,
});
export type NetworkSession = Infer<typeof NetworkSession>;

export const NETWORK_OPERATIONS = {
  RegisterRadiusServer: change(
    "operator",
    "Lets a RADIUS server ask for logins to a VO's network, or changes it. A new secret is shown only this once.",
    { vo: Name, ...RadiusServerSpec.fields, newSecret: flag },
    complex("RadiusServerReport", { ...Report.fields, url: string, secret: optional(string) }),
  ),
  RemoveRadiusServer: change("operator", "Removes a RADIUS server, with its sessions and tickets.", {
    vo: Name,
    name: Name,
  }),
  ListRadiusServers: read(
    "manager",
    "Lists the RADIUS servers.",
    { vo: Name, ...PAGING },
    page("radiusServer", RadiusServer),
  ),
  ListNetworkSessions: read(
    "member",
    "Lists the caller's network sessions, the newest first. A manager sees all.",
    { vo: Name, member: optional(Id), server: optional(Label), live: flag, ...PAGING },
    page("networkSession", NetworkSession),
  ),
};
