import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { envelope } from "../support/http.js";
import { run, withPeers } from "../support/outside.js";
import { serverProcess } from "../support/process.js";
import { makeVo } from "../support/vo.js";

const PARSE = `
import json, sys
from prometheus_client.parser import text_string_to_metric_families as parse
print(json.dumps([{"name": f.name, "type": f.type, "series": [[s.name, sorted(s.labels.items())] for s in f.samples]}
                  for f in parse(open(sys.argv[1]).read())]))`;

withPeers("Prometheus's parser", ["/usr/lib/python3/dist-packages/prometheus_client"], () => {
  for (const workers of ["1", "2"]) {
    it(`reads the metrics of --workers ${workers}, and finds each series once and typed`, async () => {
      const t = await makeVo((await serverProcess("--workers", workers)).server);
      await t.permits(envelope(t.ada()));
      const text = await (await fetch(`${t.server.address}/metrics`)).text();
      const { stdout, stderr } = await run("/usr/bin/python3", ["-c", PARSE, filesIn({ text })("text")]);
      expect(stderr).to.equal("");
      const families: { name: string; type: string; series: unknown[] }[] = JSON.parse(stdout);
      const series = families.flatMap((family) => family.series.map((each) => JSON.stringify(each)));
      expect(new Set(series).size).to.equal(series.length);
      expect(families.filter(({ type }) => ["unknown", "untyped"].includes(type))).to.deep.equal([]);
      expect(Object.fromEntries(families.map(({ name, type }) => [name, type]))).to.include({
        guildhall_decisions: "counter",
        guildhall_call_duration_seconds: "histogram",
        guildhall_database_up: "gauge",
      });
    });
  }
});
