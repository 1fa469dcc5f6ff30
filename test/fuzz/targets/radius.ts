// What rlm_rest sends. Devices choose much of it.
import assert from "node:assert/strict";
import { Attributes } from "../../../src/radius/attributes.js";
import { readAccessRequest, readAccountingRequest } from "../../../src/radius/messages.js";
import { KIB, type Target } from "../target.js";

const json = (values: Record<string, string | number>) =>
  JSON.stringify(Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value: [value] }])));
const ORIGIN = { "NAS-Identifier": "hall", "Calling-Station-Id": "02-00-00-00-00-01" };

export const RADIUS_TARGETS: Record<string, Target> = {
  "radius-login": {
    syntax: "text",
    seeds: [json({ "User-Name": "jos\u00c3\u00a9@north.example", "User-Password": "pass word", ...ORIGIN })],
    maxBytes: 64 * KIB,
    read(input) {
      const { username, router, device } = readAccessRequest(new Attributes(input.toString()));
      assert.doesNotMatch(username + router + device, /[\0\r\n]/);
    },
  },
  "radius-accounting": {
    syntax: "text",
    seeds: [
      json({
        "Acct-Status-Type": "Interim-Update",
        "Acct-Session-Id": "5A1",
        Class: `0x${Buffer.from("guildhall:0190a0b1-c2d3-7e4f-8a5b-6c7d8e9fa0b1").toString("hex")}`,
        "Acct-Session-Time": 300,
        "Acct-Input-Octets": 4294967295,
        "Acct-Output-Gigawords": 2,
        "Framed-IP-Address": "192.0.2.7",
        ...ORIGIN,
      }),
    ],
    maxBytes: 64 * KIB,
    read(input) {
      const report = readAccountingRequest(new Attributes(input.toString()));
      assert.ok(Number.isSafeInteger(report.bytesIn + report.bytesOut) && report.seconds >= 0);
      assert.doesNotMatch(report.sessionId + report.addresses.join(), /\0/);
    },
  },
};
