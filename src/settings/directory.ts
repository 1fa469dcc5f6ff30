import { FilterParser } from "ldapts";
import type { DirectorySettings } from "../a4c/directory.js";
import { messageOf, SetupError } from "../errors.js";
import { hostOf, isLoopback } from "../net/endpoint-rule.js";
import type { Settings } from "./definitions.js";
import { passwordIn, readText } from "./files.js";

export function directoryOf(settings: Settings): DirectorySettings | undefined {
  const { ldapUrl: url, ldapBase: base, ldapFilter: filter, ldapBindDn: dn, ldapBindPasswordFile, ldapCa } = settings;
  if (!url) return undefined;
  if (!base) throw new SetupError("With --ldap-url, give --ldap-base.");
  const password = ldapBindPasswordFile && passwordIn(ldapBindPasswordFile);
  if (!dn !== !password) throw new SetupError("Give both --ldap-bind-dn and a password in --ldap-bind-password-file.");
  try {
    if (!filter.includes("{username}")) throw new Error("it lacks {username}");
    FilterParser.parseString(filter);
  } catch (error) {
    throw new SetupError(`--ldap-filter is not a filter such as (uid={username}): ${messageOf(error)}`);
  }
  const parsed = new URL(url);
  return {
    url,
    startTls: parsed.protocol === "ldap:" && (ldapCa !== undefined || !isLoopback(hostOf(parsed))),
    ca: ldapCa && readText(ldapCa),
    base,
    filter,
    bind: dn && password ? { dn, password } : undefined,
    idAttribute: settings.ldapIdAttribute,
    attributes: settings.ldapAttributes.split(",").map((name) => name.trim()),
  };
}
