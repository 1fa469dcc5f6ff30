import fs from "node:fs";
import os from "node:os";
import path from "node:path";

const atEnd: (() => unknown)[] = [];
const kept: (() => unknown)[] = [];
const afterTest: (() => unknown)[] = [];

async function unwind(steps: (() => unknown)[]) {
  for (let step = steps.pop(); step; step = steps.pop()) await step();
}

export const onExit = (step: () => unknown) => void atEnd.push(step);
export const onTestEnd = (step: () => unknown) => void afterTest.push(step);
export const endFile = () => unwind(atEnd);
export const cleanUp = () => endFile().then(() => unwind(kept));
export const endTest = () => unwind(afterTest);

export function tempFolder() {
  const folder = fs.mkdtempSync(path.join(process.env.GUILDHALL_TEST_FOLDER ?? os.tmpdir(), "guildhall-test-"));
  onExit(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Writes files into a new folder, and returns the function that gives their paths. */
export function filesIn(files: Record<string, string | Buffer>) {
  const folder = tempFolder();
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), content);
  }
  return (name = "") => path.join(folder, name);
}

export function once<T>(make: () => T) {
  let made: { value: T } | undefined;
  return () => (made ??= { value: make() }).value;
}

/**
 * Like `once`, for what the files of one process share: `endFile` leaves it alone. A parallel run ends its processes
 * without `cleanUp`, so this may hold only temporary folders and what ends with the process.
 */
export function shared<T>(make: () => Promise<T>) {
  return once(async () => {
    const earlier = atEnd.length;
    return make().finally(() => kept.push(...atEnd.splice(earlier)));
  });
}

export const sharedFolder = once(() => {
  const folder = tempFolder();
  kept.push(atEnd.pop()!);
  return folder;
});
