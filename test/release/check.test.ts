// The check itself: each kind of contract is changed at its source, and the break must be named.
import fs from "node:fs";
import { expect } from "chai";
import { Command, Option } from "commander";
import Fastify from "fastify";
import { z } from "zod";
import { VO_FILE } from "../../src/cli/vo-schema.js";
import { RESOURCE_KINDS } from "../../src/contracts/resources.js";
import { writeAssertionSchema } from "../../src/policy/schema.js";
import { SETTINGS } from "../../src/settings/definitions.js";
import * as schema from "../../src/soap/schema.js";
import { writeSchema } from "../../src/soap/wsrf.js";
import { wsdlOf } from "../../src/contracts/wsdl.js";
import { Site } from "../../src/contracts/site.js";
import { commandFacts } from "../../tools/release/contracts/commands.js";
import { breaks, unrecorded } from "../../tools/release/contracts/compare.js";
import { documentFacts } from "../../tools/release/contracts/document.js";
import type { Facts } from "../../tools/release/contracts/facts.js";
import { libraryFacts } from "../../tools/release/contracts/library.js";
import { faultFacts, resourceFacts, wordFacts } from "../../tools/release/contracts/names.js";
import { rangeFacts } from "../../tools/release/contracts/ranges.js";
import { xsdFacts } from "../../tools/release/contracts/schema.js";
import { metricFacts, noteRoutes } from "../../tools/release/contracts/served.js";
import { settingFacts } from "../../tools/release/contracts/settings.js";
import { formatFacts, migrationFacts } from "../../tools/release/contracts/storage.js";
import { wsdlFacts } from "../../tools/release/contracts/wsdl.js";
import { filesIn, once } from "../support/cleanup.js";

const GROWS = "an addition";

/** Each case is a changed source, with words from the break that it is, or else GROWS. */
function check<Source>(kind: string, read: (source: Source) => Facts, base: Source, cases: [Source, string][]): void {
  const old = once(() => ({ [kind]: read(base) }));
  describe(kind, () => {
    for (const [index, [source, verdict]] of cases.entries()) {
      it(`${index + 1}: ${verdict}`, () => {
        const now = { [kind]: read(source) };
        if (verdict !== GROWS) return void expect(breaks(old(), now).join("\n")).to.include(verdict);
        expect(breaks(old(), now)).to.deep.equal([]);
        expect(unrecorded(old(), now)).not.to.have.length(0);
        expect(unrecorded(now, now)).to.deep.equal([]);
      });
    }
  });
}

describe("the check of the contracts", () => {
  const { clearable, complex, enumeration, integer, list, optional, string, token } = schema;
  const input = {
    name: token("Name", 64),
    note: clearable(string),
    sort: optional(enumeration("Sort", ["up", "down"])),
  };
  const result = { title: string, state: enumeration("State", ["in", "out"]) };
  const wsdl = (fields: schema.Fields = input, answer: schema.Fields = result, operation = "Find", name = "books") => {
    const operations = { [operation]: { summary: "", input: fields, result: list("book", complex("Book", answer)) } };
    return wsdlOf({ name, serviceName: "Books", operations }, new Site("https://guildhall.example"));
  };
  check("operations", (text: string) => wsdlFacts([text]).operations, wsdl(), [
    [wsdl(input, result, "Seek"), "Books.Find is gone"],
    [wsdl(input, result, "Find", "library"), "at /soap/library"],
    [wsdl().replace(/(soapAction=")/, "$1x"), "Books.Find can no longer be soap document literal"],
    [wsdl().replace(/(wsaw:Action=")/, "$1x"), "Books.Find > input was"],
  ]);
  check("messages", (text: string) => wsdlFacts([text]).messages, wsdl(), [
    [wsdl({ ...input, more: optional(string) }), GROWS],
    [wsdl(input, { ...result, more: string }), GROWS],
    [wsdl({ ...input, name: optional(token("Name", 65)) }), GROWS],
    [wsdl({ ...input, sort: optional(enumeration("Sort", ["up", "down", "any"])) }), GROWS],
    [wsdl({ more: optional(string), ...input }), "name moved from place 1 to 2"],
    [wsdl({ ...input, more: string }), "more is new and required"],
    [wsdl({ ...input, note: string }), "note is now required"],
    [wsdl({ ...input, note: optional(string) }), "note can no longer be nil"],
    [wsdl({ ...input, name: token("Name", 63) }), "gh:Name has a lower maximum"],
    [wsdl({ ...input, name: token("Name", 64, { pattern: "a+", expected: "" }) }), "must match another pattern"],
    [wsdl({ ...input, sort: optional(enumeration("Sort", ["up"])) }), "can no longer be down"],
    [wsdl(input, { ...result, title: optional(string) }), "title may now be absent"],
    [wsdl(input, { ...result, title: integer() }), "title was xs:string, and is now xs:int"],
    [wsdl(input, { title: string }), "gh:Book > state is gone"],
    [wsdl(input, { ...result, state: enumeration("State", ["in", "out", "lost"]) }), "may now be lost"],
  ]);

  const ranged = (days: schema.Type<unknown>) => ({
    Lend: { input: { loans: list("loan", complex("Loan", { days })) } },
  });
  check("ranges", rangeFacts, ranged(integer(1, 90)), [
    [ranged(integer(0, 91)), GROWS],
    [ranged(integer(1, 89)), "gh:Loan.days has a lower maximum, 89"],
    [ranged(integer(2, 90)), "has a higher minimum, 2"],
  ]);

  check("faults", faultFacts, { conflict: { meaning: "" } } as Parameters<typeof faultFacts>[0], [
    [{ conflict: { meaning: "Reworded" }, late: { meaning: "" } }, GROWS],
    [{ clash: { meaning: "" } }, "conflict is gone"],
    [{ conflict: { meaning: "", status: 409 } }, "HTTP 409"],
  ]);

  const program = (usage = "list [vo]", ...options: Option[]) => {
    const top = new Command("guildhall");
    const command = top.command(usage);
    for (const option of options.length > 0 ? options : [by()]) command.addOption(option);
    if (usage.startsWith("show")) command.alias("list");
    return top;
  };
  const by = (flags = "-b, --by <field>") => new Option(flags).default("id");
  check("commands", commandFacts, program(), [
    [program("list [vo] [more]", by(), new Option("--all")), GROWS],
    [program("show [name]"), GROWS],
    [program("find [vo]"), "guildhall list is gone"],
    [program("list"), "argument 1 is gone"],
    [program("list <vo>"), "argument 1 is now required"],
    [program(undefined, by("-b, --sort <field>")), "--by is gone"],
    [program(undefined, by("--by <field>")), "-b is gone"],
    [program(undefined, by("-b, --by")), "was value, and is now switch"],
    [program(undefined, by().default("name")), "had the default"],
    [program(undefined, by().choices(["id"])), "now takes only id"],
    [program(undefined, by(), new Option("--vo <vo>").makeOptionMandatory()), "--vo is new and required"],
  ]);

  const { port } = SETTINGS;
  type Settings = Parameters<typeof settingFacts>;
  check<Settings>(
    "settings",
    (source) => settingFacts(...source),
    [{ port }, "env.GUILDHALL_VO"],
    [
      [[{ port, host: SETTINGS.host }, "env.GUILDHALL_VO"], GROWS],
      [[{ listen: port }, "env.GUILDHALL_VO"], "port is gone"],
      [[{ port }, ""], "GUILDHALL_VO is gone"],
      [[{ port: { ...port, fallback: 80 } }, ""], "port had the default 8080"],
      [[{ port: { ...port, expected: "a whole number from 1 to 65535" } }, ""], "port has a higher minimum"],
    ],
  );

  const routes = (url: string): Facts => {
    const [app, facts] = [Fastify(), {}];
    noteRoutes(app, facts);
    for (const each of url.split(" ")) app.get(each, () => "");
    return facts;
  };
  check("routes", routes, "/vo/:vo/feed", [
    ["/vo/:name(^[a-z]+$)/feed /more", GROWS],
    ["/vo/:vo/feeds", "GET /vo/{}/feed is gone"],
  ]);

  check<z.ZodType>("document", documentFacts, VO_FILE, [
    [VO_FILE.extend({ motto: z.string().optional() }), GROWS],
    [VO_FILE.extend({ motto: z.string() }), "motto is new and required"],
    [VO_FILE.omit({ roles: true }), "roles is gone"],
    [VO_FILE.extend({ roles: z.array(z.object({ name: z.string() })).optional() }), "roles > inherits is gone"],
    [VO_FILE.extend({ description: z.string().optional() }), "description can no longer be null"],
  ]);

  const xsd = writeAssertionSchema();
  const more = (use: string) => xsd.replace("<xs:attribute ", `<xs:attribute name="more" use="${use}"/>$&`);
  check("assertions", (text: string) => xsdFacts(text, "in"), xsd, [
    [more("optional"), GROWS],
    [more("required"), "@more is new and required"],
    [xsd.replace('name="Role"', 'name="Part"'), "element vo:Role is gone"],
    [xsd.replace('<xs:element ref="vo:Role"/>', ""), "vo:Not > vo:Role is gone"],
  ]);

  const notice = (fields: schema.Fields) =>
    xsdFacts(writeSchema("urn:example", { Changes: complex("Changes", fields) }), "out");
  check<schema.Fields>("notifications", notice, { vo: string }, [
    [{ vo: string, more: string }, GROWS],
    [{ vo: optional(string) }, "vo may now be absent"],
  ]);

  const metric = '# TYPE guildhall_calls counter\nguildhall_calls{kind="a",code=""} 1\n';
  check("metrics", metricFacts, metric, [
    [metric + metric.replaceAll("calls", "jobs"), GROWS],
    [metric.replaceAll("calls", "jobs"), "guildhall_calls is gone"],
    [metric.replace("counter", "gauge"), "was counter"],
    [metric.replace("code", "fault"), "guildhall_calls > code is gone"],
  ]);

  const library = `interface Options { server: string; token?: string }
    export class Client { constructor(options: Options) {} private secret = 1;
      async call(vo: string): Promise<{ body: string }> { return { body: vo }; } }`;
  const edited = (from: string, to: string) => library.replace(from, to);
  check("library", (text: string) => libraryFacts(filesIn({ "index.ts": text })("index.ts")), library, [
    [edited("vo: string", "name: string | Date, more?: number"), GROWS],
    [edited("token?: string", "token?: string; key?: string").replace("secret", "hidden"), GROWS],
    [edited("class Client", "class Caller"), "Client is gone"],
    [edited("async call", "private async call"), "call is gone"],
    [edited("vo: string", "vo: string, more: number"), "parameter 2 is new and required"],
    [edited("vo: string", "vo: number"), "parameter 1 can no longer be string"],
    [edited("token?: string", "token?: string; key: string"), "key is new and required"],
    [edited("body: string", "body?: string"), "body may now be absent"],
    [edited("body: string", "body: string | null"), "body may now be null"],
  ]);

  const { member } = RESOURCE_KINDS;
  check("resources", resourceFacts, { member: member! }, [
    [{ member: { ...member!, settable: ["email"] } }, "member > settable can no longer be name"],
  ]);
  check("names", wordFacts, { attribute: ["urn:a"] }, [[{ attribute: ["urn:b"] }, "attribute urn:a is gone"]]);

  const migrations = (files: Record<string, string>): Facts => {
    const folder = filesIn(files)();
    return migrationFacts(
      folder,
      fs.readdirSync(folder).map((file) => `M${file[0]}`),
    );
  };
  const released = { "2.ts": "class M2 {}" } as Record<string, string>;
  check("migrations", migrations, released, [
    [{ ...released, "3.ts": "class M3 {}" }, GROWS],
    [{ "2.ts": "class M2 { }" }, "2.ts was sha256:"],
    [{ "1.ts": "class M1 {}", ...released }, "2.ts moved from place 1 to 2"],
    [{}, "2.ts is gone"],
  ]);
  check("formats", formatFacts, 17, [[18, "was version 17, and is now version 18"]]);
});
