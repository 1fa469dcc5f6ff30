// The values in a request's Body that policies ask about. A value counts only if no provider could read another there.
import type { Limits } from "../limits.js";
import { readXmlInTurns } from "../xml/reader.js";
import { namespacesInScope, type XmlElement } from "../xml/tree.js";

interface Step {
  /** Undefined if it has no prefix. */
  readonly uri: string | undefined;
  readonly local: string;
}

export interface BodyPath {
  /** The same for the same path, whatever its prefixes. */
  readonly key: string;
  readonly elements: readonly Step[];
  readonly attribute: Step | undefined;
}

const STEP = /^(@?)(?:([\p{L}_][\p{L}\p{N}._-]*):)?([\p{L}_][\p{L}\p{N}._-]*)$/u;
const MAX_VALUE_LENGTH = 1024;

export function parseBodyPath(text: string, at: XmlElement): BodyPath | undefined {
  const scope = namespacesInScope(at);
  const parts = text.replace(/^\//, "").split("/");
  const steps: Step[] = [];
  for (const [index, part] of parts.entries()) {
    const [, mark, prefix, local] = STEP.exec(part) ?? [];
    if (!local || (prefix && !scope.has(prefix)) || (mark && (index === 0 || index < parts.length - 1)))
      return undefined;
    steps.push({ uri: prefix && scope.get(prefix), local });
  }
  const attribute = parts.at(-1)?.startsWith("@") ? steps.pop() : undefined;
  const show = ({ uri, local }: Step): string => (uri === undefined ? local : `{${uri}}${local}`);
  return {
    key: [...steps.map(show), ...(attribute ? [`@${show(attribute)}`] : [])].join("/"),
    elements: steps,
    attribute,
  };
}

/**
 * What the Body has at one step of the paths. Names are in lower case and without their namespace: whatever a lenient
 * provider might take for the step counts as a repeat.
 */
class Place {
  readonly below = new Map<string, Place>();
  element: XmlElement | undefined;
  repeated = false;
  /** Undefined once it holds anything but one piece of text. Some readers stop at a comment or a CDATA section. */
  text: string | undefined = "";
  hasContent = false;

  at(local: string): Place {
    const place = this.below.get(local.toLowerCase()) ?? new Place();
    this.below.set(local.toLowerCase(), place);
    return place;
  }
}

function standsForAnother({ attributes }: XmlElement): boolean {
  return attributes.some(({ uri, local }) => local === "href" || (uri && (local === "ref" || local === "nil")));
}

function valueAt(body: Place, { elements, attribute }: BodyPath): string | undefined {
  let place = body;
  for (const { uri, local } of elements) {
    const parent = place.element;
    place = place.at(local);
    const { element, repeated } = place;
    if (element?.local !== local || repeated || standsForAnother(element)) return undefined;
    const namespaces = uri === undefined ? ["", (parent ?? element).uri] : [uri];
    if (!namespaces.includes(element.uri)) return undefined;
  }
  if (!attribute) return place.text;
  const [found, second] =
    place.element?.attributes.filter(({ local }) => local.toLowerCase() === attribute.local.toLowerCase()) ?? [];
  return !second && found?.local === attribute.local && found.uri === (attribute.uri ?? "") ? found.value : undefined;
}

/** One more pass over `source`, whose Body starts at `bodyStart`. It builds no tree. */
export async function readBodyValues(
  source: string,
  bodyStart: number,
  paths: readonly BodyPath[],
  limits: Limits,
): Promise<Map<string, string | undefined>> {
  if (paths.length === 0) return new Map();
  const body = new Place();
  for (const { elements } of paths) elements.reduce((place, { local }) => place.at(local), body);
  const byStart = new Map<number | undefined, Place>([[bodyStart, body]]);
  await readXmlInTurns(
    source,
    {
      open(element) {
        const parent = byStart.get(element.parent?.start);
        if (!parent) return;
        parent.text = undefined;
        parent.hasContent = true;
        const place = parent.below.get(element.local.toLowerCase());
        if (place?.element) place.repeated = true;
        else if (place) byStart.set(element.start, Object.assign(place, { element }));
      },
      leaf(node, parent) {
        const place = byStart.get(parent?.start);
        if (!place) return;
        place.text = !place.hasContent && node.kind === "text" ? node.value : undefined;
        place.hasContent = true;
      },
      close() {},
    },
    limits.depth,
  );
  return new Map(
    paths.map((path) => {
      const value = valueAt(body, path);
      return [path.key, (value?.length ?? 0) > MAX_VALUE_LENGTH ? undefined : value];
    }),
  );
}
