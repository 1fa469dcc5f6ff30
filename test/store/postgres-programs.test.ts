import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { MAJOR_VERSION, packagedPrograms, systemPrograms, versionOf } from "../../src/store/postgres-programs.js";
import { filesIn } from "../support/cleanup.js";

function build(version: string, extension = "pg_trgm") {
  const at = filesIn({
    "bin/postgres": `#!/bin/sh\necho "postgres (PostgreSQL) ${version}"`,
    "bin/pg_config": '#!/bin/sh\necho "${0%/bin/*}/share"',
    [`share/extension/${extension}.control`]: "",
  });
  for (const program of ["postgres", "pg_config"]) fs.chmodSync(at(`bin/${program}`), 0o755);
  return fs.realpathSync(at());
}

const among = (...homes: string[]) =>
  systemPrograms(undefined, homes.map((home) => path.join(home, "bin")).join(path.delimiter));

describe("the embedded PostgreSQL's programs", () => {
  it("are the first on the PATH that have the data folders' version and the extension", () => {
    const fit = build("17.4 (Debian 17.4-1)");
    expect(among(build("16.9"), build("18.1"), build("17.4", "other"), fit, build("17.9"))).to.equal(fit);
  });

  it("are not taken from a folder that depends on the working directory", () => {
    const fit = build("17.4");
    expect(among(path.relative(".", fit))).not.to.equal(fit);
  });

  it("have that version in the npm package too", () => {
    expect(versionOf(packagedPrograms(), undefined)).to.equal(MAJOR_VERSION);
  });
});
