// Assertions about the call, and the obligations.
import { inNetworks, isAddress, isNetwork } from "../../net/endpoint-rule.js";
import { trimSpace } from "../../xml/tree.js";
import { parseBodyPath } from "../body-values.js";
import { UNSEEN } from "../facts.js";
import { parsePeriod } from "../quota.js";
import type { AssertionType } from "./assertion.js";

/** Up to 15 digits, which a double holds exactly. No exponent, on which readers of a decimal disagree. */
function parseDecimal(text: string): number | undefined {
  return /^[+-]?(\d+(\.\d*)?|\.\d+)$/.test(text) && text.replace(/\D/g, "").length <= 15 ? Number(text) : undefined;
}

export const Network: AssertionType = {
  summary: "The client's address is in one of these networks.",
  attributes: { cidr: "xs:string" },
  negatable: true,
  read(parameters) {
    const networks = parameters.required("cidr").split(/[\s,]+/);
    parameters.parsed(
      "cidr",
      "networks such as 192.0.2.0/24 2001:db8::/32",
      () => networks.every(isNetwork) || undefined,
    );
    return {
      needs: `a call from ${networks.join(" or ")}`,
      safely: "a call from a network that it names",
      remedy: "Call from your institution's network.",
      test({ address }) {
        if (address === UNSEEN) return UNSEEN;
        return address !== undefined && isAddress(address) ? inNetworks(address, networks) : undefined;
      },
    };
  },
};

export const BodyValue: AssertionType = {
  summary:
    "The Body has exactly one value at path, and it equals value, matches pattern, or is a number from min to max.",
  attributes: {
    path: "xs:token",
    "value?": "xs:string",
    "pattern?": "xs:string",
    "min?": "xs:decimal",
    "max?": "xs:decimal",
  },
  negatable: true,
  read(parameters) {
    const written = parameters.required("path");
    const bodyPath = parameters.parsed(
      "path",
      "a path such as b:Search/b:text or Search/@lang, with its prefixes declared",
      (text) => parseBodyPath(text, parameters.element),
    );
    const matcher = parameters.matcher();
    const [min, max] = ["min", "max"].map((name) =>
      parameters.parsed(name, "a decimal number of up to 15 digits", parseDecimal),
    );
    const isRange = min !== undefined || max !== undefined;
    if (!bodyPath || isRange === (matcher !== undefined))
      throw parameters.refuse("needs a value, a pattern, or min and max");
    if ((min ?? -Infinity) > (max ?? Infinity)) throw parameters.refuse("has a min above its max");
    const range = [min !== undefined && `at least ${min}`, max !== undefined && `at most ${max}`]
      .filter(Boolean)
      .join(" and ");
    return {
      bodyPath,
      needs: `one value at ${written}, ${matcher?.words ?? range}`,
      safely: `one value at ${written}, ${range || "of those that it allows"}`,
      remedy: "Change the request.",
      test({ bodyValue, effort }) {
        const value = bodyValue(bodyPath.key);
        if (value === undefined || value === UNSEEN) return value;
        // Some providers trim a string and others do not.
        if (matcher) return value === trimSpace(value) ? matcher.matches(value, effort) : undefined;
        const number = parseDecimal(trimSpace(value));
        return number === undefined ? undefined : number >= (min ?? -Infinity) && number <= (max ?? Infinity);
      },
    };
  },
};

export const Quota: AssertionType = {
  summary: "The caller has made fewer than this many calls under it in the current period.",
  attributes: { calls: "xs:int", per: "xs:duration", "name?": "xs:token" },
  negatable: false,
  read(parameters) {
    const [calls, per] = [parameters.whole("calls", 0, 1e9), parameters.required("per")];
    const period = parameters.parsed("per", "a period such as PT1H, P1D or P1M", parsePeriod);
    return {
      quota: period && { calls, period, name: parameters.text("name") ?? "" },
      needs: `room in a quota of ${calls} calls per ${per}`,
      remedy: "Wait for the quota's next period.",
      // Whether there is room is not a fact of the call, and is asked of whoever counts.
      test: () => calls > 0,
    };
  },
};

export const Priority: AssertionType = {
  summary: "An obligation: the provider is told this priority. Of several in one alternative, the lowest holds.",
  attributes: { value: "xs:int" },
  negatable: false,
  read(parameters) {
    const priority = parameters.whole("value", -1000, 1000);
    return { priority, needs: `the priority ${priority}`, test: () => true };
  },
};

export const LocalAccount: AssertionType = {
  summary:
    "An obligation: the provider is told to run the call under this account. Of several, the last on the path holds.",
  attributes: { name: "xs:token" },
  negatable: false,
  read(parameters) {
    parameters.required("name");
    const localAccount = parameters.parsed("name", "an account's name", (text) =>
      /^\w[\w.@$-]{0,63}$/.test(text) ? text : undefined,
    );
    return { localAccount, needs: `the local account ${localAccount}`, test: () => true };
  },
};
