import { expect } from "chai";
import { clientConfigOf } from "../../src/store/database-url.js";
import { createQueues } from "../../src/store/load-dump.js";
import { newDatabase } from "../support/server.js";

describe("a restore's connection for the queues", () => {
  it("reads a database URL as the server does", async () => {
    // With sslmode=verify-full it fails in the same way, but the embedded database has no TLS.
    const url = `${await newDatabase()}?sslmode=disable&sslrootcert=system`;
    expect(() => clientConfigOf(url)).not.to.throw();
    await createQueues(url, ["mail"]);
  });
});
