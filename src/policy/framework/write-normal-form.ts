import { GuildhallError } from "../../errors.js";
import { WSP } from "../../soap/namespaces.js";
import { namespacesInScope, trimSpace } from "../../xml/tree.js";
import { declarationName, withNamespaces, xml } from "../../xml/write.js";
import { inPolicyNamespace, isPolicy } from "./expression.js";
import type { Alternative, NormalAssertion, NormalForm } from "./normal-form.js";

const MAX_LENGTH = 64 * 2 ** 20;

/** Gives an assertion's text, at this indentation. */
type Writer = (assertion: NormalAssertion, indent: string) => string;

function wrap(startTag: string, name: string, children: readonly string[], indent: string): string {
  if (children.length === 0) return `${startTag}/>`;
  return `${startTag}>${children.map((child) => `\n${indent}  ${child}`).join("")}\n${indent}</${name}>`;
}

function writeAssertion({ element, source, nested }: NormalAssertion, indent: string, write: Writer): string {
  const attributes = element.attributes.filter((each) => !inPolicyNamespace(each) || each.local !== "Optional");
  const startTag = xml`<${element.name}${[
    [...element.declarations].map(([prefix, uri]) => xml` ${declarationName(prefix)}="${uri}"`),
    attributes.map(({ name, value }) => xml` ${name}="${value}"`),
  ]}`.text;
  const own = (text: string): string => withNamespaces(element, text, new Map([["wsp", WSP]]));
  if (!nested) {
    // Parameters stay as they were written.
    return own(
      element.end === element.contentStart
        ? `${startTag}/>`
        : `${startTag}>${source.slice(element.contentStart, element.end)}`,
    );
  }
  const SLOT = "\0";
  const parts = element.children.flatMap((node) => {
    if (node.kind === "element") return isPolicy(node) ? SLOT : source.slice(node.start, node.end);
    return node.kind === "text" && trimSpace(node.value) ? xml`${trimSpace(node.value)}`.text : [];
  });
  const rebinds = (namespacesInScope(element).get("wsp") ?? WSP) !== WSP;
  return own(wrap(startTag, element.name, parts, indent)).replace(SLOT, () =>
    writePolicy([nested], `${indent}  `, rebinds, write),
  );
}

function writePolicy(form: NormalForm, indent: string, declare: boolean, write: Writer): string {
  const writeAlternative = (alternative: Alternative): string =>
    wrap(
      "<wsp:All",
      "wsp:All",
      alternative.map((assertion) => write(assertion, `${indent}      `)),
      `${indent}    `,
    );
  const choice = wrap("<wsp:ExactlyOne", "wsp:ExactlyOne", form.map(writeAlternative), `${indent}  `);
  return wrap(declare ? `<wsp:Policy xmlns:wsp="${WSP}"` : "<wsp:Policy", "wsp:Policy", [choice], indent);
}

/** In the namespace of WS-Policy 1.5, whichever was read. */
export function writeNormalForm(form: NormalForm): string {
  const written = new Map<NormalAssertion, string>();
  let length = 0;
  const write: Writer = (assertion, indent) => {
    const text = written.get(assertion) ?? writeAssertion(assertion, indent, write);
    // The first time, all of its source is looked at.
    if (!written.has(assertion)) length += assertion.element.end - assertion.element.start;
    if ((length += indent.length + text.length) > MAX_LENGTH) {
      throw new GuildhallError(
        "limit-exceeded",
        `The normal form is too long to write: over ${MAX_LENGTH} characters.`,
      );
    }
    written.set(assertion, text);
    return text;
  };
  return writePolicy(form, "", true, write);
}
