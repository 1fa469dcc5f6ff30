// The shape of a VO document in YAML. The server checks what the values mean.
import { z } from "zod";
import { printable } from "../xml/write.js";
import { DECIMAL, parseDecimal, parseTime } from "./arguments.js";

const text = z
  .string({ error: ({ input }) => (input == null ? "is missing" : "must be text") })
  .refine((value) => printable(value) === value, "holds a control character");

function parsed<T>(parse: (value: string) => T | undefined, expected: string): z.ZodType<T> {
  return text.transform((value, context) => {
    const result = parse(value.trim());
    if (result === undefined) context.addIssue({ code: "custom", message: `must be ${expected}` });
    return result as T;
  });
}

const flag = parsed(
  (value) => (/^(true|yes)$/i.test(value) ? true : /^(false|no)$/i.test(value) ? false : undefined),
  "true or false",
);
const whole = parsed((value) => (/^\d{1,10}$/.test(value) ? Number(value) : undefined), "a whole number");
const decimal = parsed(parseDecimal, DECIMAL);
const time = parsed(parseTime, "a date such as 2030-01-31, or a time such as 2030-01-31T12:00:00Z");

/** A key with nothing after it is an empty list, and a lone value is a list of one. */
function many<T>(item: z.ZodType<T>): z.ZodOptional<z.ZodType<T[]>> {
  const listed: z.ZodType<T[]> = z.preprocess((value) => (value === null ? [] : [value].flat()), z.array(item));
  return listed.optional();
}

function map<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape).join(", ");
  return z.strictObject(shape, {
    error: ({ code }) =>
      code === "unrecognized_keys" ? `is not a key here. The keys: ${keys}` : `must have keys, from: ${keys}`,
  });
}

const login = map({ username: text, password: text.optional(), passwordFile: text.optional() }).refine(
  ({ password, passwordFile }) => (password === undefined) !== (passwordFile === undefined),
  "needs either password or passwordFile",
);

const service = map({
  name: text,
  endpoint: text.optional(),
  replicas: many(text),
  threshold: whole.nullish(),
  provider: text.nullish(),
  description: text.nullish(),
  wsdl: z.union([text, z.array(map({ location: text, content: text }))], "must be a file or a URL").nullish(),
  release: many(text),
  pseudonyms: flag.optional(),
  samlMetadata: text.nullish(),
  guarded: flag.optional(),
  signReplies: flag.optional(),
  roles: many(text),
  timeoutSeconds: whole.nullish(),
  expires: time.nullish(),
  caCertificates: many(text),
  credentials: map({
    basic: login.optional(),
    usernameToken: login.optional(),
    tls: map({ certificate: text, key: text.optional() }).optional(),
  }).nullish(),
  suspended: text.optional(),
});

const policy = map({
  at: text,
  name: text.optional(),
  file: text.optional(),
  include: many(text),
  xml: text.optional(),
  basedOn: whole.optional(),
  comment: text.optional(),
}).refine(({ file, xml }) => (file === undefined) !== (xml === undefined), "needs either file or xml");

/** A lone text is a file's name, or the policy itself. */
const offerPolicy = z.preprocess(
  (value) => (typeof value === "string" ? { [value.trimStart().startsWith("<") ? "xml" : "file"]: value } : value),
  map({ file: text.optional(), include: many(text), xml: text.optional() }).refine(
    ({ file, xml }) => (file === undefined) !== (xml === undefined),
    "needs either file or xml",
  ),
);

const tariff = map({
  currency: text,
  perCall: decimal.optional(),
  perMegabyte: decimal.optional(),
  perMinute: decimal.optional(),
});

const offer = map({
  service: text,
  kind: text,
  description: text.nullish(),
  capacity: whole,
  bandwidthKbps: whole.optional(),
  latencyMs: whole.optional(),
  availability: decimal.optional(),
  guarantees: many(map({ metric: text, atLeast: decimal.optional(), atMost: decimal.optional() })),
  tariff,
  credit: map({ amount: decimal, currency: text }).optional(),
  windowSeconds: whole.optional(),
  minimumCalls: whole.optional(),
  policy: offerPolicy.optional(),
  approval: flag.optional(),
  withdrawn: flag.optional(),
});

const budget = map({
  member: text.optional(),
  issuer: text.optional(),
  amount: decimal,
  currency: text,
  per: z.enum(["day", "month", "year"], "must be day, month or year").optional(),
});

const RULES = {
  certificates: many(text),
  scopes: many(text),
  audiences: many(text),
  legacy: flag.optional(),
  idAttribute: text.nullish(),
  accept: many(
    z.preprocess(
      (value) => (typeof value === "string" ? { name: value } : value),
      map({ name: text, values: many(text) }),
    ),
  ),
  allowCbc: flag.optional(),
  queryAttributes: many(text),
  peer: flag.optional(),
  caCertificates: many(text),
};

const issuer = map({
  entityId: text,
  ...RULES,
  senders: many(text),
  authorities: many(text),
  crls: many(text),
  knownCertificates: many(text),
  attributeAuthority: text.nullish(),
});

const metadata = map({
  name: text,
  url: text.optional(),
  file: text.optional(),
  content: text.optional(),
  refreshMinutes: whole.nullish(),
  ...RULES,
}).refine(({ url, file, content }) => [url, file, content].filter(Boolean).length === 1, "needs either url or file");

export const VO_FILE = map({
  vo: text,
  description: text.nullish(),
  issuers: many(issuer),
  metadata: many(metadata),
  roles: many(map({ name: text, inherits: many(text), description: text.nullish() })),
  entitlementNamespace: text.nullish(),
  entitlements: many(map({ name: text, implies: many(text), issuers: many(text), description: text.nullish() })),
  admissions: many(
    map({
      attribute: text,
      value: text.optional(),
      pattern: text.optional(),
      issuer: text.optional(),
      roles: many(text),
    }),
  ),
  members: many(
    map({
      id: text,
      issuer: text,
      name: text.nullish(),
      email: text.nullish(),
      roles: many(text),
      groups: many(text),
      entitlements: many(text),
      manager: flag.optional(),
      providers: many(text),
      expires: time.nullish(),
      suspended: text.optional(),
      unlisted: flag.optional(),
    }),
  ),
  groups: many(
    map({
      name: text,
      description: text.nullish(),
      managers: many(
        z.preprocess(
          (value) => (typeof value === "string" ? { id: value } : value),
          map({ id: text, issuer: text.optional() }),
        ),
      ),
    }),
  ),
  exclusions: many(map({ name: text, roles: z.array(text) })),
  roleAuthorities: many(
    map({
      name: text,
      certificates: many(text),
      roles: z.array(map({ role: text, value: text.optional() })),
      issuers: many(text),
      ignoreRevocation: flag.optional(),
    }),
  ),
  allowedEndpoints: many(map({ url: text, provider: text.optional(), networks: many(text) })),
  services: many(service),
  policies: many(policy),
  offers: many(offer),
  budgets: many(budget),
  applications: flag.optional(),
  membershipDays: whole.nullish(),
  warningDays: whole.nullish(),
  graceDays: whole.nullish(),
  acceptanceDays: whole.nullish(),
  usagePolicy: map({ file: text.optional(), text: text.optional(), days: whole.optional() })
    .refine((entry) => (entry.file === undefined) !== (entry.text === undefined), "needs either file or text")
    .optional(),
  radiusServers: many(map({ name: text, realms: many(text), provider: text.nullish(), tariff: tariff.nullish() })),
});

export type LoginEntry = z.infer<typeof login>;
export type ServiceEntry = z.infer<typeof service>;
export type OfferEntry = z.infer<typeof offer>;
export type PolicyEntry = z.infer<typeof policy>;
