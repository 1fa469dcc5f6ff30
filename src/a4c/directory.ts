import type { ConnectionOptions } from "node:tls";
import { Client, type Entry, Filter, InvalidCredentialsError } from "ldapts";
import { GuildhallError, messageOf } from "../errors.js";
import { attributeName } from "../saml/attributes.js";
import { printable } from "../xml/write.js";

export interface DirectorySettings {
  readonly url: string;
  /** For an `ldap:` URL. Only loopback may do without. */
  readonly startTls: boolean;
  readonly ca: string | undefined;
  readonly base: string;
  /** With `{username}` where the user's name goes. */
  readonly filter: string;
  readonly bind: { readonly dn: string; readonly password: string } | undefined;
  readonly idAttribute: string;
  readonly attributes: readonly string[];
}

export interface DirectoryEntry {
  /** Stays the same when the entry is renamed, and differs when its name is given to someone else. */
  readonly uniqueId: string;
  readonly id: string;
  readonly attributes: Record<string, string[]>;
}

const TIMEOUT_MS = 5000;

function valuesOf(entry: Entry, name: string): (string | Buffer)[] {
  return Object.entries(entry).flatMap(([key, values]) => (key.toLowerCase() === name.toLowerCase() ? values : []));
}

function textsOf(entry: Entry, name: string): string[] {
  return valuesOf(entry, name).filter(
    (value): value is string => typeof value === "string" && printable(value) === value,
  );
}

/** ldapts waits for the handshake without end. It leaves the connection in `options`. */
async function secure(client: Client, options: ConnectionOptions): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => {
      options.socket?.destroy();
      reject(new Error("The TLS handshake took too long."));
    }, TIMEOUT_MS);
  });
  await Promise.race([client.startTLS(options), late]).finally(() => clearTimeout(timer));
}

/** An LDAP directory as a source of passwords and attributes. */
export class Directory {
  constructor(private readonly settings: DirectorySettings) {}

  /** Undefined for an unknown user and for a wrong password. */
  async login(username: string, password: string): Promise<DirectoryEntry | undefined> {
    // A bind with an empty password is anonymous, and many directories let it succeed.
    if (!username || !password) return undefined;
    const { url, startTls, ca, bind } = this.settings;
    const tlsOptions = { ca, host: new URL(url).hostname.replace(/^\[|\]$/g, "") };
    const client = new Client({
      url,
      timeout: TIMEOUT_MS,
      connectTimeout: TIMEOUT_MS,
      ...(/^ldaps:/i.test(url) && { tlsOptions }),
    });
    try {
      if (startTls) await secure(client, tlsOptions);
      if (bind) await client.bind(bind.dn, bind.password);
      const entry = await this.find(client, username);
      // Once it has lost its connection, ldapts would make a new one without TLS.
      if (!client.isConnected) throw new Error("The connection was lost.");
      return entry && (await this.binds(client, entry.dn, password)) ? this.read(entry) : undefined;
    } catch (error) {
      throw new GuildhallError("home-unreachable", "The directory gave no usable answer. Try again later.", {
        privateReason: `LDAP: ${messageOf(error)}`,
        forOperator: true,
      });
    } finally {
      await client.unbind().catch(() => {});
    }
  }

  private async find(client: Client, username: string): Promise<Entry | undefined> {
    const { base, filter, idAttribute, attributes } = this.settings;
    const { searchEntries } = await client.search(base, {
      filter: filter.replaceAll("{username}", () => Filter.escape(username)),
      attributes: [idAttribute, ...attributes, "entryUUID", "objectGUID"],
      explicitBufferAttributes: ["objectGUID"],
      sizeLimit: 2,
    });
    return searchEntries.length === 1 ? searchEntries[0] : undefined;
  }

  private async binds(client: Client, dn: string, password: string): Promise<boolean> {
    try {
      await client.bind(dn, password);
      return true;
    } catch (error) {
      if (error instanceof InvalidCredentialsError) return false;
      throw error;
    }
  }

  private read(entry: Entry): DirectoryEntry {
    const { idAttribute, attributes } = this.settings;
    const [id, second] = textsOf(entry, idAttribute);
    if (!id || second !== undefined) throw new Error(`${entry.dn} must have exactly one ${idAttribute}.`);
    const [unique = entry.dn] = [...valuesOf(entry, "entryUUID"), ...valuesOf(entry, "objectGUID")];
    const found = attributes.map((name): [string, string[]] => [attributeName(name), textsOf(entry, name).sort()]);
    return {
      uniqueId: typeof unique === "string" ? unique : unique.toString("hex"),
      id,
      attributes: Object.fromEntries(found.filter(([, values]) => values.length > 0)),
    };
  }
}
