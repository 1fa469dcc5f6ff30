// Each setting is defined once. Its flag, its GUILDHALL_* variable, its key in the file and its docs follow.
import { DEFAULT_LIMITS } from "../limits.js";
import { isNetwork } from "../net/endpoint-rule.js";

export interface Setting<T> {
  /** The placeholder in help, which also says how a value is written. A PATH in a file is relative to that file. */
  readonly placeholder: string;
  readonly description: string;
  /** Undefined if `text` is not valid. */
  readonly parse: (text: string) => NonNullable<T> | undefined;
  readonly expected: string;
  readonly fallback: T;
}

type Kind<T> = Pick<Setting<T>, "placeholder" | "parse" | "expected">;

const text = (placeholder: string): Kind<string> => ({
  placeholder,
  expected: "some text",
  parse: (value) => value || undefined,
});

const whole = (min: number, max: number, placeholder = "N"): Kind<number> => ({
  placeholder,
  expected: `a whole number from ${min} to ${max}`,
  parse: (value) => (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max ? Number(value) : undefined),
});

const UNITS: Record<string, number> = { "": 1, b: 1, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };

const size = (max: number): Kind<number> => ({
  placeholder: "SIZE",
  expected: `a size such as 4096, 256KiB or 16MiB, of at most ${max} bytes`,
  parse(value) {
    const [, digits, unit = ""] = /^(\d+)\s*([a-z]*)$/i.exec(value) ?? [];
    const bytes = Number(digits) * (UNITS[unit.toLowerCase()] ?? NaN);
    return bytes > 0 && bytes <= max ? bytes : undefined;
  },
});

const url = (schemes: readonly string[], example: string, isPlain: boolean): Kind<string> => ({
  placeholder: "URL",
  expected: `a URL such as ${example}`,
  parse(value) {
    const parsed = URL.parse(value);
    const extras = isPlain && (parsed?.search || parsed?.hash || parsed?.username);
    return parsed && schemes.includes(parsed.protocol) && !extras ? value : undefined;
  },
});

const networks: Kind<string[]> = {
  placeholder: "NETWORKS",
  expected: "addresses or networks with commas between them, such as 10.0.0.5,10.1.0.0/16",
  parse(value) {
    const list = value.split(",").map((each) => each.trim());
    return list.every(isNetwork) ? list : undefined;
  },
};

const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"];
const logLevel: Kind<string> = {
  placeholder: "LEVEL",
  expected: `one of ${LOG_LEVELS.join(", ")}`,
  parse: (value) => LOG_LEVELS.find((level) => level === value),
};

function setting<T>(kind: Kind<T>, description: string): Setting<T | undefined>;
function setting<T>(kind: Kind<T>, description: string, fallback: T): Setting<T>;
function setting<T>(kind: Kind<T>, description: string, fallback?: T): Setting<T | undefined> {
  return { ...kind, description, fallback };
}

const seconds = (min: number, max: number): Kind<number> => whole(min, max, "SECONDS");

export const SETTINGS = {
  data: setting(text("PATH"), "The data folder: the secret key, the operator's token and the embedded database."),
  host: setting(
    text("ADDRESS"),
    "The address to listen on. Any but loopback needs TLS or a declared proxy.",
    "127.0.0.1",
  ),
  port: setting(whole(0, 65535, "PORT"), "The port to listen on. 0 takes a free one.", 8080),
  publicUrl: setting(
    url(["http:", "https:"], "https://vo.example.org", true),
    "The URL by which clients reach the server. Audiences and issuer names follow from it.",
  ),
  databaseUrl: setting(
    url(["postgres:", "postgresql:"], "postgres://user:password@host/database", false),
    "A PostgreSQL to use in place of the embedded one.",
  ),
  secretKeyFile: setting(
    text("PATH"),
    "The key that encrypts secrets in the database. By default, secret.key in the data folder.",
  ),
  workers: setting(whole(1, 64), "The number of processes that serve requests.", 1),
  tlsCert: setting(text("PATH"), "The server's certificate chain, in PEM."),
  tlsKey: setting(text("PATH"), "The server's private key, in PEM."),
  trustProxy: setting(networks, "The proxies that end TLS for this server. Only they may connect from outside."),
  clientCertHeader: setting(
    text("NAME"),
    "The header in which those proxies pass on a TLS client certificate. They must always set or remove it.",
  ),
  ldapUrl: setting(
    url(["ldap:", "ldaps:"], "ldaps://ldap.example.org", true),
    "A directory whose users may log in. With ldap:, StartTLS is used.",
  ),
  ldapBase: setting(text("DN"), "Where in the directory the users are."),
  ldapFilter: setting(text("FILTER"), "Finds the one entry of a user.", "(uid={username})"),
  ldapIdAttribute: setting(text("NAME"), "The attribute that is a user's identity.", "uid"),
  ldapAttributes: setting(
    text("NAMES"),
    "The attributes that go into tokens, with commas between them.",
    "displayName,cn,mail",
  ),
  ldapBindDn: setting(text("DN"), "The account that searches the directory. Without one, the search is anonymous."),
  ldapBindPasswordFile: setting(text("PATH"), "That account's password."),
  ldapCa: setting(text("PATH"), "The authorities for the directory's certificate, in place of the system's."),
  smtpUrl: setting(
    url(["smtp:", "smtps:"], "smtp://mail.example.org:587", true),
    "The server that sends mail. With smtp:, StartTLS is required, except on loopback.",
  ),
  smtpUser: setting(text("NAME"), "The account at the mail server."),
  smtpPasswordFile: setting(text("PATH"), "That account's password."),
  smtpCa: setting(text("PATH"), "The authorities for the mail server's certificate, in place of the system's."),
  mailFrom: setting(text("ADDRESS"), "The sender of all mail."),
  homeCache: setting(
    seconds(0, 3600),
    "How long an answer from a peer's A4C or an attribute authority is relied on.",
    DEFAULT_LIMITS.homeCacheMs / 1000,
  ),
  upkeepInterval: setting(
    seconds(1, 3600),
    "How often a node looks for metadata that is due, and clears what has expired.",
    30,
  ),
  auditRetention: setting(whole(1, 36_500, "DAYS"), "How long audit records are kept. Without it, for ever."),
  logLevel: setting(logLevel, "The least severe messages that are logged.", "info"),
  tokenLifetime: setting(seconds(1, 604_800), "How long the A4C's tokens last.", 28_800),
  clockSkew: setting(
    seconds(0, 3600),
    "How far clocks may differ, in every time check.",
    DEFAULT_LIMITS.clockSkewMs / 1000,
  ),
  providerTimeout: setting(
    seconds(1, 3600),
    "How long a provider may take, unless its service says otherwise.",
    DEFAULT_LIMITS.providerTimeoutMs / 1000,
  ),
  callerRate: setting(whole(1, 1e9), "The most calls that one person may make in a VO in a minute, on all nodes."),
  addressRate: setting(whole(1, 1e6), "The most requests a second that a process takes from one address."),
  addressRequests: setting(
    whole(1, 1e6),
    "The most requests from one address that a process has under way.",
    DEFAULT_LIMITS.addressRequests,
  ),
  maxEnvelope: setting(size(2 ** 28), "The largest envelope, after decompression.", DEFAULT_LIMITS.envelopeBytes),
  maxHeader: setting(size(2 ** 24), "The largest SOAP Header, security header included.", DEFAULT_LIMITS.headerBytes),
  maxAttachments: setting(
    size(2 ** 40),
    "The most that one message's attachments may hold.",
    DEFAULT_LIMITS.attachmentBytes,
  ),
  maxDepth: setting(whole(16, 1000), "The deepest nesting of XML elements.", DEFAULT_LIMITS.depth),
  maxElements: setting(whole(1000, 1e8), "The most elements in a management request.", DEFAULT_LIMITS.elements),
  maxSignedReferences: setting(
    whole(1, 1000),
    "The most references in one signature.",
    DEFAULT_LIMITS.signedReferences,
  ),
};

export type SettingName = keyof typeof SETTINGS;
export type Settings = { [Name in SettingName]: (typeof SETTINGS)[Name]["fallback"] };

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function variableOf(name: string): string {
  return `GUILDHALL_${name.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
}
