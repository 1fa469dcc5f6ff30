import path from "node:path";
import { SetupError } from "../errors.js";
import { VO_POLICY } from "../policy/assertions/assertion.js";
import { checkPolicy } from "../policy/compile.js";
import { isPolicy, isReference } from "../policy/framework/expression.js";
import { inlineReferences, type PolicyDocument, policyDocument } from "../policy/framework/references.js";
import { mergedPolicy, policySubjects } from "../policy/framework/wsdl-attachment.js";
import { WSP } from "../soap/namespaces.js";
import { attribute, subtree } from "../xml/tree.js";
import { xml } from "../xml/write.js";
import { inFile, readXmlFile } from "./input-files.js";

const MAX_FILES = 100;

/** The file that a reference names by a relative path. Any other URI names no file. */
function fileNamedBy(uri: string, from: string): string | undefined {
  const [name = ""] = uri.split("#");
  return name && !/^([a-z][\w+.-]*:|[/\\])/i.test(name)
    ? path.join(path.dirname(from), name.replaceAll("%20", " "))
    : undefined;
}

/** `file` first, then `includes`, then the files that any of them refers to. */
function readWithReferenced(file: string, includes: readonly string[]): [PolicyDocument, ...PolicyDocument[]] {
  const names = new Set([file, ...includes].map((name) => path.normalize(name)));
  const documents: PolicyDocument[] = [];
  for (const name of names) {
    if (names.size > MAX_FILES) throw new SetupError(`${file} refers to over ${MAX_FILES} files.`);
    const document = inFile(name, () => policyDocument(readXmlFile(name), name));
    documents.push(document);
    for (const reference of subtree(document.root).filter(isReference)) {
      const next = fileNamedBy(attribute(reference, "URI") ?? "", name);
      if (next) names.add(next);
    }
  }
  return documents as [PolicyDocument, ...PolicyDocument[]];
}

/** A policy for the server: local references are put in line, and those to its stored policies are left for it. */
export function readPolicyFile(file: string, includes: readonly string[] = []): string {
  const [own, ...others] = readWithReferenced(file, includes);
  for (const { name, source, root } of [own, ...others])
    if (root === own.root || isPolicy(root)) inFile(name, () => checkPolicy(source));
  if (!subtree(own.root).some(isReference)) return own.source;
  return inFile(file, () => inlineReferences(own, [own, ...others], (uri) => /^[a-z][\w+.-]+:/i.test(uri)));
}

export function policyForRoles(roles: readonly string[]): string {
  return [
    `<wsp:Policy xmlns:wsp="${WSP}" xmlns:vo="${VO_POLICY}">`,
    "  <wsp:ExactlyOne>",
    ...roles.map((name) => xml`    <vo:Role name="${name}"/>`.text),
    "  </wsp:ExactlyOne>",
    "</wsp:Policy>",
  ].join("\n");
}

/** A policy that is only intersected with others. It decides no call, so it may hold any assertions. */
export function readPolicyToMatch(file: string, includes: readonly string[] = []): string {
  const documents = readWithReferenced(file, includes);
  const [own] = documents;
  if (!isPolicy(own.root)) throw new SetupError(`${file}:${own.root.line}: The root must be wsp:Policy.`);
  return subtree(own.root).some(isReference) ? inFile(file, () => inlineReferences(own, documents)) : own.source;
}

/** The policies in a file, with any assertions: the one that it is, or those of a WSDL's subjects. */
export function readAnyPolicies(file: string, includes: readonly string[]): { subject?: string; read: () => string }[] {
  const documents = readWithReferenced(file, includes);
  const [own] = documents;
  const subjects = isPolicy(own.root) ? [] : policySubjects(documents);
  if (subjects.length > 0)
    return subjects.map(({ name, policies }) => ({
      subject: name,
      read: () => mergedPolicy(policies.map((read) => read())),
    }));
  const isWsdl = subtree(own.root).some(({ local }) => local === "definitions");
  return isWsdl ? [] : [{ read: () => inlineReferences(own, documents) }];
}
