import { backUp } from "../../../src/maintenance/backup.js";
import { loadSettings } from "../../../src/settings/load.js";
import type { Lab } from "../lab.js";
import { populate } from "./populate.js";
import { answersOf, type Readings, seal } from "./readings.js";
import { emptyAmong, tablesIn } from "./rows.js";
import { StandIns } from "./stand-ins.js";

async function fill(lab: Lab, databaseUrl: string): Promise<Omit<Readings, "rows">> {
  const standIns = await StandIns.start();
  try {
    const node = await lab.serve(databaseUrl, { ...standIns.settings, upkeepInterval: "1" });
    try {
      const { credentials, sla } = await populate(node, standIns);
      return { sealed: seal(credentials), answers: await answersOf(node.operator, sla) };
    } finally {
      await node.stop();
    }
  } finally {
    await standIns.stop();
  }
}

export async function makeDatabase(lab: Lab): Promise<[backup: string, readings: Readings]> {
  const [databaseUrl, backup] = [await lab.newDatabase(), lab.newPath()];
  const readings = await fill(lab, databaseUrl);
  const settings = loadSettings({ databaseUrl, secretKeyFile: lab.secretKeyFile }, {});
  await backUp(settings, backup, { signal: new AbortController().signal });
  const tables = await tablesIn(backup);
  const empty = emptyAmong(tables).join(", ");
  if (empty) throw new Error(`These tables have no rows: ${empty}. Fill them in tools/release/data/populate.ts.`);
  return [backup, { rows: Object.fromEntries(tables.map(({ name, rows }) => [name, rows.length])), ...readings }];
}
