// The members who hold certificates, as grid software names and selects them.
import type { Identity } from "../contracts/types.js";
import { notFound } from "../manager/permissions.js";
import type { Vo } from "../manager/vo.js";
import type { Persona } from "../policy/facts.js";
import { nameOfType } from "../x509/dn-attributes.js";
import { dnId, parseDn } from "../x509/dn.js";
import type { Feed } from "./feed.js";
import { badParameter } from "./parameters.js";

export interface Subject extends Identity {
  /** In slash form, with nothing escaped. */
  readonly dn: string;
}

const OPENSSL_NAMES: Readonly<Record<string, string>> = { givenName: "GN", STREET: "street" };

/** Undefined if the slash form would also name someone else, as with a CN of "a/CN=b", or would not fit on a line. */
function slashForm(id: string): string | undefined {
  let text: string;
  try {
    const parts = parseDn(id).map((attributes) =>
      attributes.map(({ type, value }) => `${OPENSSL_NAMES[nameOfType(type)] ?? nameOfType(type)}=${value.toString()}`),
    );
    text = parts.map((attributes) => `/${attributes.join("+")}`).join("");
  } catch {
    // Listed before its issuer became a certificate authority.
    return undefined;
  }
  return /[\p{Cc}\u2028\u2029\ufffe\uffff]/u.test(text) || dnId(text) !== id ? undefined : text;
}

/** A VOMS container: /vo, /vo/group, and either with /Role=r. */
function inContainer(vo: Vo, container: string): (persona: Persona) => boolean {
  const [path = "", role = "NULL", extra] = container.replace(/\/Capability=NULL$/, "").split("/Role=");
  const [root, name, ...groups] = path.replace(/\/$/, "").split("/");
  if (root !== "" || name !== vo.name || groups.includes("") || extra !== undefined)
    throw badParameter("container", `/${vo.name} or /${vo.name}/GROUP, with or without /Role=ROLE`);
  if (role !== "NULL" && !vo.roles.has(role)) throw notFound("role", role, "container");
  const group = groups.join("/");
  return (persona) => (group === "" || persona.groups.has(group)) && (role === "NULL" || persona.roles.has(role));
}

/** These formats name no authority, and some readers ignore case, so they cannot tell two members with one subject apart. */
async function sharedSubjects({ database, vo, authorities }: Feed): Promise<Set<string>> {
  const rows = await database.management.query<{ id: string }[]>(
    "SELECT unnest(array_agg(id)) AS id FROM member WHERE vo_id = $1 AND issuer = ANY($2) GROUP BY lower(id) HAVING count(*) > 1",
    [vo.id, [...authorities]],
  );
  return new Set(rows.map(({ id }) => id));
}

/** `leftOut` counts those in the container whose names cannot be written safely. */
export async function subjectsIn(
  feed: Feed,
  container = `/${feed.vo.name}`,
  isWritable: (dn: string) => boolean = () => true,
): Promise<{ subjects: Subject[]; leftOut: number }> {
  const fits = inContainer(feed.vo, container);
  const shared = await sharedSubjects(feed);
  const subjects: Subject[] = [];
  let leftOut = 0;
  for await (const page of feed.members()) {
    for (const { member, persona } of page) {
      const { id, issuer } = member;
      if (!feed.authorities.has(issuer) || !fits(persona)) continue;
      const dn = shared.has(id) ? undefined : slashForm(id);
      if (dn !== undefined && isWritable(dn)) subjects.push({ id, issuer, dn });
      else leftOut++;
    }
  }
  feed.decision.note({ container: container.slice(0, 600), members: subjects.length, leftOut });
  return { subjects, leftOut };
}
