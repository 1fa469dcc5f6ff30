import fs from "node:fs";
import path from "node:path";
import { writePrivateFile } from "../../store/private-file.js";

/** Keeps each message as it arrived, so that a reader need not take the narration's word. */
export class Inbox {
  private count = 0;

  constructor(readonly folder: string) {
    fs.rmSync(folder, { recursive: true, force: true });
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  }

  keep(recipient: string, envelope: string): void {
    const name = `${String(++this.count).padStart(3, "0")}-${recipient}.xml`;
    writePrivateFile(path.join(this.folder, name), envelope);
  }
}
