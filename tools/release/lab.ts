import { randomUUID } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import pg from "pg";
import { GuildhallClient } from "../../src/client/index.js";
import { serve } from "../../src/serve/serve.js";
import { loadSettings } from "../../src/settings/load.js";
import { readCard } from "../../src/store/data-folder.js";
import { EmbeddedPostgres } from "../../src/store/embedded-postgres.js";
import { PUBLIC_SECRET_KEY } from "./data/public-secrets.js";

/** Only a name, for issuers and audiences. Nothing connects to it. */
export const PUBLIC_URL = "https://guildhall.example";

export interface Node {
  readonly address: string;
  readonly operator: GuildhallClient;
  client(token?: string): GuildhallClient;
  stop(): Promise<void>;
}

export async function connected<T>(url: string, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const client = new pg.Client(url);
  await client.connect();
  return work(client).finally(() => client.end());
}

export const query = (url: string, sql: string): Promise<pg.QueryResult> => connected(url, (db) => db.query(sql));

/** A PostgreSQL in a temporary folder, and servers on it that have the public secret key. */
export class Lab {
  readonly secretKeyFile: string;
  private readonly started: (() => Promise<unknown>)[] = [];

  private constructor(
    private readonly folder: string,
    private readonly postgres: EmbeddedPostgres,
  ) {
    this.secretKeyFile = this.newPath();
    fs.writeFileSync(this.secretKeyFile, PUBLIC_SECRET_KEY, { mode: 0o600 });
  }

  static async open(): Promise<Lab> {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), "guildhall-release-"));
    return new Lab(folder, await EmbeddedPostgres.start(folder, () => {}));
  }

  newPath(): string {
    return path.join(this.folder, randomUUID());
  }

  async newDatabase(): Promise<string> {
    const { url } = this.postgres;
    const name = randomUUID();
    await query(url, `CREATE DATABASE "${name}"`);
    // Rows are compared as text.
    await query(url, `ALTER DATABASE "${name}" SET timezone = 'UTC'`);
    return url.replace(/postgres$/, name);
  }

  async serve(databaseUrl: string, flags: Record<string, string> = {}): Promise<Node> {
    const place = { data: this.newPath(), databaseUrl, secretKeyFile: this.secretKeyFile };
    const settings = loadSettings({ ...place, port: "0", publicUrl: PUBLIC_URL, logLevel: "error", ...flags }, {});
    const { address, dataFolder, stop } = await serve(settings);
    this.started.push(stop);
    const client = (token?: string): GuildhallClient => {
      const made = new GuildhallClient({ server: address, token });
      this.started.push(() => made.close());
      return made;
    };
    return { address, stop, client, operator: client((await readCard(dataFolder))?.token) };
  }

  async close(): Promise<void> {
    for (const stop of this.started.splice(0).reverse()) await stop();
    await this.postgres.stop();
    fs.rmSync(this.folder, { recursive: true, force: true });
  }
}
