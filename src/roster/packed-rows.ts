// Rows travel as gzipped JSON lines in base64. As XML, 100,000 members would be over the limit on an envelope.
import { setImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import { z } from "zod";
import { GuildhallError, systemCode } from "../errors.js";
import { parseBase64 } from "../xml/datatypes.js";
import { mistake } from "./problems.js";
import type { RosterRow } from "./roster.js";

const MAX_ROWS = 250_000;
const MAX_BYTES = 64 * 2 ** 20;
const MAX_ROW_BYTES = 2 ** 20;
const BYTES_PER_TURN = 2 ** 17;

// z.array would report each of half a million wrong items.
const Names = z.custom<string[]>(
  (value) => Array.isArray(value) && value.every((name) => typeof name === "string"),
  "must be a list of texts",
);

const Row: z.ZodType<RosterRow> = z.strictObject({
  line: z.int32().positive(),
  id: z.string(),
  issuer: z.string().optional(),
  name: z.string().optional(),
  email: z.string().optional(),
  roles: Names.optional(),
  groups: Names.optional(),
  expires: z.string().nullish(),
  suspended: z.literal(true).optional(),
});

function tooLarge(): GuildhallError {
  return new GuildhallError(
    "too-large",
    `One import takes ${MAX_ROWS} rows and ${MAX_BYTES / 2 ** 20} MiB at most. Split the file.`,
  );
}

function malformed(problem: string): GuildhallError {
  return mistake(`rows ${problem}.`).with({ field: "rows" });
}

export async function packRows(rows: readonly RosterRow[]): Promise<string> {
  return (await promisify(gzip)(rows.map((row) => `${JSON.stringify(row)}\n`).join(""))).toString("base64");
}

function rowIn(bytes: Buffer, index: number): RosterRow {
  if (bytes.length > MAX_ROW_BYTES) throw malformed(`has over ${MAX_ROW_BYTES} bytes in its line ${index + 1}`);
  try {
    return Row.parse(JSON.parse(bytes.toString()));
  } catch (error) {
    const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
    const cause = issue ? `${issue.path.join(".")} ${issue.message}`.trim().slice(0, 200) : "not JSON";
    throw malformed(`has no row in its line ${index + 1} (${cause})`);
  }
}

/** Checks the rows' form but not their values. It lets other requests run meanwhile. */
export async function unpackRows(packed: string): Promise<RosterRow[]> {
  const zipped = parseBase64(packed);
  if (!zipped) throw malformed("must be base64");
  const bytes = await promisify(gunzip)(zipped, { maxOutputLength: MAX_BYTES }).catch((error: unknown) => {
    throw systemCode(error) === "ERR_BUFFER_TOO_LARGE" ? tooLarge() : malformed("must be gzip");
  });
  const rows: RosterRow[] = [];
  for (let start = 0, pause = BYTES_PER_TURN; start < bytes.length;) {
    const end = bytes.indexOf("\n", start) + 1 || bytes.length;
    if (rows.push(rowIn(bytes.subarray(start, end), rows.length)) > MAX_ROWS) throw tooLarge();
    start = end;
    if (start < pause) continue;
    pause = start + BYTES_PER_TURN;
    await setImmediate();
  }
  return rows;
}
