import path from "node:path";
import { stringify } from "yaml";
import type { PolicySpec, ServiceSpec, VoDocument } from "../contracts/types.js";
import { GuildhallError, SetupError } from "../errors.js";
import { compilePolicy } from "../policy/assertions.js";
import { readText, YamlFile, type YamlPath } from "../settings/files.js";
import { isUrl, readCertificateFile, readPolicyFile, readWsdl } from "./input-files.js";
import { passwordIn } from "./password.js";
import { type LoginEntry, type PolicyEntry, type ServiceEntry, VO_FILE } from "./vo-schema.js";

const MAX_MISTAKES = 20;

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
    const { issuers, services = [], policies, ...plain } = result.data;
    const specs: ServiceSpec[] = [];
    for (const [index, entry] of services.entries()) specs.push(await this.service(entry, ["services", index]));
    return {
      ...plain,
      issuers: issuers?.map((issuer, index) => ({
        ...issuer,
        certificates: this.certificates(issuer.certificates, ["issuers", index, "certificates"]),
      })),
      services: specs,
      policies: policies?.map((entry, index) => this.policy(entry, ["policies", index])),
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
  private certificates(entries: string[] | undefined, keys: YamlPath): string[] | undefined {
    return entries?.map((entry, index) =>
      entry.includes("-----BEGIN")
        ? entry
        : this.at([...keys, index], () => readCertificateFile(this.resolve(entry)).join("")),
    );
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
    { wsdl, credentials, caCertificates, ...plain }: ServiceEntry,
    keys: YamlPath,
  ): Promise<ServiceSpec> {
    const pem = (entry: string): string => (entry.includes("-----BEGIN") ? entry : readText(this.resolve(entry)));
    const documents =
      typeof wsdl === "string"
        ? await readWsdl(isUrl(wsdl) ? wsdl : this.resolve(wsdl)).catch((error: unknown) => {
            throw this.placed([...keys, "wsdl"], error);
          })
        : wsdl;
    return {
      ...plain,
      wsdl: documents === null ? [] : documents,
      caCertificates: this.certificates(caCertificates, [...keys, "caCertificates"]),
      credentials:
        credentials &&
        this.at([...keys, "credentials"], () => ({
          basic: this.login(credentials.basic),
          usernameToken: this.login(credentials.usernameToken),
          tls: credentials.tls && { certificate: pem(credentials.tls.certificate), key: pem(credentials.tls.key) },
        })),
    };
  }

  private policy({ at, name, file, xml = "" }: PolicyEntry, keys: YamlPath): PolicySpec {
    if (file !== undefined)
      return { at, name, document: this.at([...keys, "file"], () => readPolicyFile(this.resolve(file))) };
    this.at([...keys, "xml"], () => compilePolicy(xml));
    return { at, name, document: xml };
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
  return stringify(toVoFile(document), { lineWidth: 0, aliasDuplicateObjects: false }).trimEnd();
}
