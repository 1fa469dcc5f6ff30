import fs from "node:fs";
import { expect } from "chai";
import { tempFolder } from "../support/cleanup.js";
import { eventually, guildhall, start } from "../support/command.js";
import { newDatabase } from "../support/server.js";

describe("a newcomer's first commands", () => {
  it("wait for a server that is starting", async () => {
    const data = tempFolder();
    start(["serve", "--data", data, "--port", "0", "--database-url", await newDatabase()]);
    await eventually(() => fs.readdirSync(data).length > 0);
    expect(await guildhall(["vos", "list", "--data", data])).to.include({ status: 0, stdout: "None.\n" });
  });
});
