// Network access: what a call may require of it, and the obligations with which it is granted.
import { inNetworks, isAddress } from "../../net/endpoint-rule.js";
import { parseBoolean } from "../../xml/datatypes.js";
import { UNSEEN } from "../facts.js";
import type { AssertionType } from "./assertion.js";
import { fixedDuration } from "./duration.js";

const MAX_SESSION_SECONDS = 30 * 86_400;

export const NetworkSession: AssertionType = {
  summary:
    "The caller has a live session on the VO's network. With sameAddress, the call comes from that session's address.",
  attributes: { "sameAddress?": "xs:boolean" },
  negatable: false,
  read(parameters) {
    const sameAddress = parameters.parsed("sameAddress", "true or false", parseBoolean) ?? false;
    return {
      asksNetwork: true,
      needs: sameAddress ? "a call from a live network session" : "a live network session",
      remedy: "Connect to the VO's network.",
      test({ network = UNSEEN, address }) {
        if (network === UNSEEN) return UNSEEN;
        if (network === "joining") return true;
        if (!sameAddress) return network.length > 0;
        if (address === UNSEEN) return UNSEEN;
        const own = network.flat().filter(isAddress);
        return address !== undefined && isAddress(address) && inNetworks(address, own.map(asNetwork));
      },
    };
  },
};

const asNetwork = (address: string): string => `${address}/${address.includes(":") ? 128 : 32}`;

export const Vlan: AssertionType = {
  summary: "An obligation at /network: the device is put in this VLAN. Of several, the last holds.",
  attributes: { id: "xs:token" },
  negatable: false,
  read(parameters) {
    parameters.required("id");
    const vlan = parameters.parsed("id", "a number from 1 to 4094, or a VLAN's name", (text) =>
      (/^\d+$/.test(text) ? /^[1-9]/.test(text) && +text <= 4094 : /^[A-Za-z][\w.-]{0,31}$/.test(text))
        ? text
        : undefined,
    );
    return { vlan, needs: `the VLAN ${vlan}`, test: () => true };
  },
};

export const SessionTime: AssertionType = {
  summary: "An obligation at /network: the device must log in again after this time. Of several, the shortest holds.",
  attributes: { max: "xs:duration" },
  negatable: false,
  read(parameters) {
    const max = parameters.required("max");
    const sessionSeconds = parameters.parsed("max", "a time from PT1S to P30D", (text) => {
      const seconds = Math.floor((fixedDuration(text) ?? 0) / 1000);
      return seconds >= 1 && seconds <= MAX_SESSION_SECONDS ? seconds : undefined;
    });
    return { sessionSeconds, needs: `a session time of ${max}`, test: () => true };
  },
};
