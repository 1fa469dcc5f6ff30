import { attribute, detached, trimSpace, type XmlElement } from "../xml/tree.js";
import { METADATA } from "./assertion.js";
import { BINDINGS, type Endpoint } from "./bindings.js";
import { below } from "./metadata-role.js";

const MAX_URL_LENGTH = 1024;

/** A browser is sent there, so nothing but the web's own schemes counts. */
export function webLocation(element: XmlElement, name = "Location"): string | undefined {
  const location = trimSpace(attribute(element, name) ?? "");
  const isWeb = location.length <= MAX_URL_LENGTH && /^https?:\/\/\S+$/i.test(location) && URL.canParse(location);
  return isWeb ? detached(location) : undefined;
}

export function hasBinding(element: XmlElement, binding: keyof typeof BINDINGS): boolean {
  return trimSpace(attribute(element, "Binding") ?? "") === BINDINGS[binding];
}

/** The roles' endpoint of this name that a browser can reach, by a redirect if there is the choice. */
export function browserEndpoint(
  roles: readonly XmlElement[],
  local: string,
): (Endpoint & { responseLocation?: string }) | undefined {
  for (const binding of ["redirect", "post"] as const) {
    for (const element of below(roles, METADATA, local).filter((each) => hasBinding(each, binding))) {
      const [location, responseLocation] = [webLocation(element), webLocation(element, "ResponseLocation")];
      if (location) return { binding, location, ...(responseLocation && { responseLocation }) };
    }
  }
  return undefined;
}
