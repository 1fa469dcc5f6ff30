import path from "node:path";
import { Document, Scalar, visit } from "yaml";
import type { VoDocument } from "../contracts/document.js";
import type { OfferSpec } from "../contracts/market.js";
import type { Credentials, PolicySpec, ServiceSpec } from "../contracts/types.js";
import { GuildhallError, SetupError } from "../errors.js";
import { checkPolicy } from "../policy/compile.js";
import { passwordIn, readText, YamlFile, type YamlPath } from "../settings/files.js";
import { parseXml } from "../xml/parse.js";
import {
  isUrl,
  readCertificateFile,
  readClientCertificate,
  readCrlFile,
  readMetadataLocation,
  readWsdl,
} from "./input-files.js";
import { escapeSteering, STEERING } from "./output.js";
import { readPolicyFile, readPolicyToMatch } from "./policy-files.js";
import { type LoginEntry, type OfferEntry, type PolicyEntry, type ServiceEntry, VO_FILE } from "./vo-schema.js";

const MAX_MISTAKES = 20;
const CERTIFICATE_KEYS = ["certificates", "caCertificates", "senders", "authorities", "knownCertificates"] as const;

const isPem = (entry: string): boolean => entry.includes("-----BEGIN");

function pathText(keys: YamlPath): string {
  const text = keys.map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`)).join("");
  return text.replace(/^\./, "") || "The document";
}

/** A VO document in YAML, with the files that it names. */
export class VoFile {
  private readonly yaml: YamlFile;

  constructor(private readonly file: string) {
    this.yaml = new YamlFile(file);
  }

  async read(): Promise<VoDocument> {
    const result = VO_FILE.safeParse(this.yaml.value);
    if (!result.success) {
      const mistakes = result.error.issues.slice(0, MAX_MISTAKES).map((issue) => {
        const at = issue.code === "unrecognized_keys" ? [...issue.path, issue.keys[0] ?? ""] : issue.path;
        return this.yaml.mistake(at, `${pathText(at)} ${issue.message}.`).message;
      });
      throw new SetupError(mistakes.join("\n"));
    }
    const { issuers, metadata, roleAuthorities, services = [], policies, offers, usagePolicy, ...plain } = result.data;
    const specs: ServiceSpec[] = [];
    for (const [index, entry] of services.entries()) specs.push(await this.service(entry, ["services", index]));
    return {
      ...plain,
      issuers: issuers?.map((issuer, index) => ({
        ...this.withCertificates(issuer, ["issuers", index]),
        crls: this.pems(issuer.crls, ["issuers", index, "crls"], readCrlFile),
      })),
      metadata: metadata?.map(({ file, ...source }, index) => ({
        ...this.withCertificates(source, ["metadata", index]),
        ...(file && this.at(["metadata", index, "file"], () => readMetadataLocation(this.resolve(file)))),
      })),
      roleAuthorities: roleAuthorities?.map(({ certificates = [], ...rest }, index) =>
        this.withCertificates({ ...rest, certificates }, ["roleAuthorities", index]),
      ),
      services: specs,
      policies: policies?.map((entry, index) => this.policy(entry, ["policies", index])),
      offers: offers?.map((entry, index) => this.offer(entry, ["offers", index, "policy"])),
      usagePolicy: usagePolicy && {
        text:
          usagePolicy.text ?? this.at(["usagePolicy", "file"], () => readText(this.resolve(usagePolicy.file ?? ""))),
        days: usagePolicy.days,
      },
    };
  }

  /** Puts the file and line on a refusal from the server that names a field. */
  locate(error: unknown): unknown {
    if (!(error instanceof GuildhallError) || !error.details.field) return error;
    const keys = error.details.field.match(/[^.[\]]+/g)?.map((key) => (/^\d+$/.test(key) ? Number(key) : key)) ?? [];
    const code = error.code === "not-found" || error.code === "conflict" ? "request-invalid" : error.code;
    return new GuildhallError(code, this.yaml.mistake(keys, error.message).message, { field: error.details.field });
  }

  private resolve(file: string): string {
    // Documents written on Windows.
    const name = file.replaceAll("\\", "/");
    return path.isAbsolute(name) ? name : path.join(path.dirname(this.file), name);
  }

  private at<T>(keys: YamlPath, work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw this.placed(keys, error);
    }
  }

  private placed(keys: YamlPath, error: unknown): unknown {
    return error instanceof SetupError || error instanceof GuildhallError
      ? this.yaml.mistake(keys, error.message)
      : error;
  }

  /** Each is a file's name, or the PEM itself. */
  private pems(entries: string[] | undefined, keys: YamlPath, read: (file: string) => string): string[] | undefined {
    return entries?.map((entry, index) =>
      isPem(entry) ? entry : this.at([...keys, index], () => read(this.resolve(entry))),
    );
  }

  private withCertificates<Entry extends Partial<Record<(typeof CERTIFICATE_KEYS)[number], string[]>>>(
    entry: Entry,
    keys: YamlPath,
  ): Entry {
    const lists = CERTIFICATE_KEYS.map((key) => [
      key,
      this.pems(entry[key], [...keys, key], (file) => readCertificateFile(file).join("")),
    ]);
    return { ...entry, ...(Object.fromEntries(lists) as Partial<Entry>) };
  }

  private login(entry: LoginEntry | undefined): { username: string; password: string } | undefined {
    return (
      entry && {
        username: entry.username,
        password: entry.password ?? passwordIn(this.resolve(entry.passwordFile ?? "")),
      }
    );
  }

  private async service(
    { wsdl, credentials, samlMetadata, ...plain }: ServiceEntry,
    keys: YamlPath,
  ): Promise<ServiceSpec> {
    const within = <T>(key: string, work: Promise<T>): Promise<T> =>
      work.catch((error: unknown) => {
        throw this.placed([...keys, key], error);
      });
    const documents =
      typeof wsdl === "string" ? await within("wsdl", readWsdl(isUrl(wsdl) ? wsdl : this.resolve(wsdl))) : wsdl;
    return {
      ...this.withCertificates(plain, keys),
      samlMetadata:
        samlMetadata && !samlMetadata.trimStart().startsWith("<")
          ? this.at([...keys, "samlMetadata"], () => readText(this.resolve(samlMetadata)))
          : samlMetadata,
      wsdl: documents === null ? [] : documents,
      credentials: credentials && (await within("credentials", this.credentials(credentials))),
    };
  }

  private async credentials({
    basic,
    usernameToken,
    tls,
  }: NonNullable<ServiceEntry["credentials"]>): Promise<Credentials> {
    return {
      basic: this.login(basic),
      usernameToken: this.login(usernameToken),
      tls: tls && (await readClientCertificate(this.resolve(tls.certificate), tls.key && this.resolve(tls.key))),
    };
  }

  private offer({ policy, description, ...rest }: OfferEntry, keys: YamlPath): OfferSpec {
    const plain = { ...rest, description: description ?? undefined };
    if (!policy) return plain;
    const { file, include = [], xml = "" } = policy;
    if (file === undefined) {
      this.at(keys, () => parseXml(xml));
      return { ...plain, policy: xml };
    }
    const includes = include.map((name) => this.resolve(name));
    return { ...plain, policy: this.at(keys, () => readPolicyToMatch(this.resolve(file), includes)) };
  }

  private policy({ file, include = [], xml = "", ...plain }: PolicyEntry, keys: YamlPath): PolicySpec {
    if (file === undefined) {
      this.at([...keys, "xml"], () => checkPolicy(xml));
      return { ...plain, document: xml };
    }
    const includes = include.map((name) => this.resolve(name));
    return { ...plain, document: this.at([...keys, "file"], () => readPolicyFile(this.resolve(file), includes)) };
  }
}

/** A document that stands alone: certificates, policies and WSDLs are written into it. */
export function toVoFile({ policies, ...rest }: VoDocument): object {
  const entries = policies?.map(({ at, name, document }) => ({
    at,
    name: name === "main" ? undefined : name,
    xml: document,
  }));
  return JSON.parse(JSON.stringify({ ...rest, policies: entries })) as object;
}

export function writeVoFile(document: VoDocument): string {
  const yaml = new Document(toVoFile(document), { aliasDuplicateObjects: false });
  visit(yaml, {
    Scalar(_key, node) {
      if (typeof node.value === "string" && node.value.search(STEERING) >= 0) node.type = Scalar.QUOTE_DOUBLE;
    },
  });
  return escapeSteering(yaml.toString({ lineWidth: 0 })).replace(/\n$/, "");
}
