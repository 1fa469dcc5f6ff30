// The thread that `readRosterInThread` starts for one file. It answers with little, since cloning stalls the receiver.
import { answerInThread } from "../threads.js";
import { packRoster, type PackedRoster } from "./import-roster.js";
import { readRoster } from "./read-roster.js";
import type { RosterOptions } from "./roster.js";

const SPELLED_OUT = 200;
const MAX_RANGES_LENGTH = 20_000;

await answerInThread(async (bytes, options: RosterOptions): Promise<PackedRoster> => {
  const packed = await packRoster(readRoster(bytes, options), SPELLED_OUT);
  const { moreBadLines: ranges = "" } = packed;
  const cut = ranges.indexOf(",", MAX_RANGES_LENGTH);
  return {
    ...packed,
    warnings: packed.warnings.slice(0, SPELLED_OUT),
    ...(cut > 0 && { moreBadLines: `${ranges.slice(0, cut)} and later ones` }),
  };
});
