import { GuildhallClient } from "../../src/client/index.js";
import { readCard } from "../../src/store/data-folder.js";
import { tempFolder } from "./cleanup.js";
import { start } from "./command.js";
import { migratedDatabase, query, type TestServer } from "./server.js";

/** The built command as a server, on a database of its own, until the test ends. */
export async function serverProcess(...flags: string[]) {
  const [dataFolder, databaseUrl] = [tempFolder(), await migratedDatabase()];
  const command = start(["serve", "--data", dataFolder, "--port", "0", "--database-url", databaseUrl, ...flags]);
  await command.prints("Guildhall is at");
  const { address, token } = (await readCard(dataFolder))!;
  const operator = new GuildhallClient({ server: address, token });
  const server = { url: address, address, operator, operatorToken: token, dataFolder, databaseUrl } as TestServer;
  return { ...command, server };
}

/** Lets no one connect to the database, and ends its connections. Returns the function that opens it again. */
export async function shutDatabase(databaseUrl: string) {
  const name = databaseUrl.split("/").at(-1)!;
  const admin = (sql: string) => query(databaseUrl.replace(name, "postgres"), sql);
  await admin(`ALTER DATABASE "${name}" ALLOW_CONNECTIONS false`);
  await admin(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${name}'`);
  return () => admin(`ALTER DATABASE "${name}" ALLOW_CONNECTIONS true`);
}
