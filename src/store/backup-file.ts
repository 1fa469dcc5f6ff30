// A backup is gzip around a first line, frames (a length of four bytes, then that many), and an HMAC of all that.
// The first frame is the manifest. Each of its tables follows as the frames of a COPY, and then an empty one.
import { createHmac, type Hmac, randomUUID, timingSafeEqual } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { pipeline as connect } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { z } from "zod";
import { messageOf, SetupError, systemCode } from "../errors.js";
import type { SecretBox } from "./secret-box.js";

const FIRST_LINE = Buffer.from("guildhall backup 1\n");
const MAX_FRAME = 2 ** 20;
const MAC_BYTES = 32;

const Contents = z.object({
  release: z.string(),
  taken: z.iso.datetime(),
  migrations: z.array(z.string()),
  tables: z.array(z.object({ name: z.string(), columns: z.array(z.string()) })),
  sequences: z.array(z.object({ name: z.string(), value: z.string() })),
  queues: z.array(z.string()),
});
export type Contents = z.infer<typeof Contents>;

/** `keyCheck` tells a wrong key from a damaged file. */
const Manifest = Contents.extend({ salt: z.string(), keyCheck: z.string() });

export type Table = Contents["tables"][number];
export type Rows = AsyncIterable<Buffer>;

const keyCheckOf = (box: SecretBox, salt: string): string => box.pseudonym("backup key check", salt);
const macOf = (box: SecretBox, salt: string): Hmac => createHmac("sha256", box.pseudonym("backup mac", salt));

function frame(bytes: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}

async function* encode(box: SecretBox, contents: Contents, rowsOf: (table: Table) => Rows): AsyncGenerator<Buffer> {
  const salt = randomUUID();
  const mac = macOf(box, salt);
  const covered = (bytes: Buffer): Buffer => {
    const framed = frame(bytes);
    mac.update(framed);
    return framed;
  };
  yield FIRST_LINE;
  yield covered(Buffer.from(JSON.stringify({ ...contents, salt, keyCheck: keyCheckOf(box, salt) })));
  for (const table of contents.tables) {
    for await (const chunk of rowsOf(table))
      for (let at = 0; at < chunk.length; at += MAX_FRAME) yield covered(chunk.subarray(at, at + MAX_FRAME));
    yield covered(Buffer.alloc(0));
  }
  yield mac.digest();
}

function sync(name: string): void {
  const descriptor = fs.openSync(name, "r");
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The file appears whole and durable or not at all, readable by its owner only. Returns its size. */
export async function writeBackup(
  file: string,
  box: SecretBox,
  contents: Contents,
  rowsOf: (table: Table) => Rows,
  signal: AbortSignal,
): Promise<number> {
  const draft = `${file}.${randomUUID().slice(0, 8)}.partial`;
  let fd: number;
  try {
    fd = fs.openSync(draft, "wx", 0o600);
  } catch (error) {
    throw new SetupError(`Cannot write ${file}: ${messageOf(error)}`);
  }
  try {
    // Records are mostly hashes, of which a higher level makes little.
    await pipeline(encode(box, contents, rowsOf), createGzip({ level: 3 }), fs.createWriteStream("", { fd }), {
      signal,
    });
    sync(draft);
    fs.renameSync(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
  sync(path.dirname(file));
  return fs.statSync(file).size;
}

/** Nothing that it gives is to be believed before `finish` has returned. */
class BackupReader {
  private readonly chunks: AsyncIterator<Buffer, undefined>;
  private held = Buffer.alloc(0);
  private mac: Hmac | undefined;

  constructor(
    private readonly file: string,
    signal: AbortSignal,
  ) {
    // An error comes out of the last stream too.
    const plain = connect(fs.createReadStream(file, { signal }), createGunzip({ chunkSize: 2 ** 16 }), () => {});
    this.chunks = plain[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  }

  async start(box: SecretBox): Promise<Contents> {
    const first = await this.take(FIRST_LINE.length);
    if (!first.equals(FIRST_LINE)) {
      const isOurs = first.toString().startsWith("guildhall backup ");
      throw new SetupError(`${this.file} ${isOurs ? "was made by a newer Guildhall" : "is not a Guildhall backup"}.`);
    }
    const text = await this.frame();
    let manifest: z.infer<typeof Manifest>;
    try {
      manifest = Manifest.parse(JSON.parse(text.toString()));
    } catch {
      throw this.damaged("its manifest cannot be read");
    }
    const { salt, keyCheck, ...contents } = manifest;
    if (keyCheck !== keyCheckOf(box, salt)) {
      // If it is damage after all, gzip's checksum says so at the end.
      while (await this.next());
      throw new SetupError(
        `This is not the secret key with which ${this.file} was made. Give that installation's secret.key with --secret-key-file.`,
      );
    }
    this.mac = macOf(box, salt).update(frame(text));
    return contents;
  }

  async *rows(): AsyncGenerator<Buffer> {
    for (let bytes = await this.frame(); bytes.length > 0; bytes = await this.frame()) yield bytes;
  }

  async finish(): Promise<void> {
    const stated = await this.take(MAC_BYTES);
    if (this.held.length > 0 || (await this.next())) throw this.damaged("it goes on after its end");
    if (!this.mac || !timingSafeEqual(stated, this.mac.digest())) throw this.damaged("it was altered");
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async frame(): Promise<Buffer> {
    const length = await this.take(4);
    if (length.readUInt32BE() > MAX_FRAME) throw this.damaged("it was altered");
    const bytes = await this.take(length.readUInt32BE());
    this.mac?.update(length).update(bytes);
    return bytes;
  }

  private async take(count: number): Promise<Buffer> {
    while (this.held.length < count) {
      const more = await this.next();
      if (!more) throw this.damaged("it ends too early");
      this.held = Buffer.concat([this.held, more]);
    }
    const bytes = this.held.subarray(0, count);
    this.held = this.held.subarray(count);
    return bytes;
  }

  private async next(): Promise<Buffer | undefined> {
    try {
      return (await this.chunks.next()).value;
    } catch (error) {
      const code = systemCode(error) ?? "";
      if (code === "ABORT_ERR") throw error;
      if (code.startsWith("Z_")) throw this.damaged(code === "Z_BUF_ERROR" ? "it ends too early" : messageOf(error));
      throw new SetupError(`Cannot read ${this.file}: ${messageOf(error)}`);
    }
  }

  private damaged(why: string): SetupError {
    return new SetupError(`${this.file} is not a whole Guildhall backup: ${why}.`);
  }
}

/** Hands each table to `load`, which may leave it unread. Throws at the end if the file is not as it was written. */
export async function readBackup(
  file: string,
  box: SecretBox,
  signal: AbortSignal,
  load: (table: Table, rows: Rows) => Promise<void> = async () => {},
): Promise<Contents> {
  const reader = new BackupReader(file, signal);
  try {
    const contents = await reader.start(box);
    for (const table of contents.tables) {
      const rows = reader.rows();
      await load(table, rows);
      while (!(await rows.next()).done);
    }
    await reader.finish();
    return contents;
  } finally {
    await reader.close();
  }
}
