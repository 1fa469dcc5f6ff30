// What the A4C reads from RADIUS requests (RFC 2865, 2866 and 2869), and what it puts in an Access-Accept (RFC 3580).
import { GuildhallError } from "../errors.js";
import { printable } from "../xml/write.js";
import { type Attributes, MAX_VALUE_BYTES, MAX_VENDOR_VALUE_BYTES, writeReply } from "./attributes.js";

export const INTERIM_SECONDS = 300;
/** A packet has 4,096 bytes, and EAP needs its share. */
const MAX_IDENTITIES = 8;
const CLASS_PREFIX = "guildhall:";
/** Eight petabytes, under which the two directions still add up exactly. */
const MAX_GIGAWORDS = 2 ** 20;

interface Origin {
  /** The access router, or "" if it gives no name. */
  readonly router: string;
  /** "" if the router does not say. */
  readonly device: string;
}

export interface AccessRequest extends Origin {
  readonly username: string;
  readonly password: string;
}

export interface AccessAccept {
  readonly login: string;
  readonly vo: string;
  /** The one that was admitted comes first. */
  readonly identities: readonly string[];
  readonly ticket: string | undefined;
  readonly vlan: string | undefined;
  readonly seconds: number;
}

export interface AccountingRequest extends Origin {
  /** "restart" is Accounting-On or -Off, and "other" is nothing to us. */
  readonly status: "start" | "interim" | "stop" | "restart" | "other";
  readonly sessionId: string;
  /** From the Class that the Access-Accept gave. */
  readonly login: string | undefined;
  readonly username: string;
  readonly addresses: string[];
  readonly delaySeconds: number;
  /** These three count from the session's start. */
  readonly seconds: number;
  readonly bytesIn: number;
  readonly bytesOut: number;
}

const STATUSES = new Map<string, AccountingRequest["status"]>([
  ["Start", "start"],
  ["Interim-Update", "interim"],
  ["Alive", "interim"],
  ["Stop", "stop"],
  ["Accounting-On", "restart"],
  ["Accounting-Off", "restart"],
]);

const line = (text = ""): string => printable(text.slice(0, MAX_VALUE_BYTES)).replace(/[\t\r\n]/g, " ");

/** Routers write one MAC address in many ways. */
function deviceOf(station: string): string {
  const digits = station.replace(/[-:.]/g, "").toLowerCase();
  return /^[0-9a-f]{12}$/.test(digits) ? digits.replace(/(..)(?!$)/g, "$1:") : station;
}

function originOf(attributes: Attributes): Origin {
  const names = ["NAS-Identifier", "NAS-IP-Address", "NAS-IPv6-Address"].map((name) => attributes.text(name));
  return { router: line(names.find(Boolean)), device: deviceOf(line(attributes.text("Calling-Station-Id"))) };
}

export function readAccessRequest(attributes: Attributes): AccessRequest {
  const username = attributes.required("User-Name").trim();
  if (line(username) !== username)
    throw new GuildhallError("request-invalid", "User-Name must be one line of text.", { field: "User-Name" });
  return { username, password: attributes.required("User-Password"), ...originOf(attributes) };
}

function loginIn(classes: readonly string[]): string | undefined {
  const texts = classes.map((value) => Buffer.from(value.replace(/^0x/, ""), "hex").toString("latin1"));
  return texts.map((text) => new RegExp(`^${CLASS_PREFIX}([0-9a-f-]{36})$`).exec(text)?.[1]).find(Boolean);
}

function octets(attributes: Attributes, direction: "Input" | "Output"): number {
  const field = `Acct-${direction}-Gigawords`;
  const gigawords = attributes.count(field);
  if (gigawords >= MAX_GIGAWORDS) throw new GuildhallError("request-invalid", `${field} is too large.`, { field });
  return gigawords * 2 ** 32 + attributes.count(`Acct-${direction}-Octets`);
}

export function readAccountingRequest(attributes: Attributes): AccountingRequest {
  const status = STATUSES.get(attributes.required("Acct-Status-Type")) ?? "other";
  return {
    status,
    sessionId: status === "restart" || status === "other" ? "" : line(attributes.required("Acct-Session-Id")),
    login: loginIn(attributes.all("Class")),
    username: line(attributes.text("User-Name")),
    addresses: ["Framed-IP-Address", "Framed-IPv6-Address"]
      .flatMap((name) => attributes.all(name).slice(0, 8))
      .map(line),
    delaySeconds: attributes.count("Acct-Delay-Time"),
    seconds: attributes.count("Acct-Session-Time"),
    bytesIn: octets(attributes, "Input"),
    bytesOut: octets(attributes, "Output"),
    ...originOf(attributes),
  };
}

/** An identity that is too long for an attribute is left out, since a part of it could be someone else's. */
export function writeAccessAccept({ login, vo, identities, ticket, vlan, seconds }: AccessAccept): string {
  const fitting = (ids: readonly string[], bytes: number): string[] =>
    ids.filter((id) => Buffer.byteLength(id) <= bytes);
  return writeReply({
    "User-Name": fitting(identities.slice(0, 1), MAX_VALUE_BYTES),
    Class: [`0x${Buffer.from(CLASS_PREFIX + login).toString("hex")}`],
    "Session-Timeout": [String(seconds)],
    "Termination-Action": ["RADIUS-Request"],
    "Acct-Interim-Interval": [String(INTERIM_SECONDS)],
    ...(vlan && { "Tunnel-Type": ["VLAN"], "Tunnel-Medium-Type": ["IEEE-802"], "Tunnel-Private-Group-Id": [vlan] }),
    "Guildhall-Ticket": ticket ? [ticket] : [],
    "Guildhall-Identity": fitting(identities, MAX_VENDOR_VALUE_BYTES).slice(0, MAX_IDENTITIES),
    "Guildhall-VO": [vo],
  });
}
