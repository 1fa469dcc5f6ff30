import type { MigrationInterface, QueryRunner } from "typeorm";

// No reference to vo: like the records, these outlive it.
const SCHEMA = `
CREATE TABLE audit_cut (
  vo_id uuid NOT NULL,
  writer uuid NOT NULL,
  sequence bigint NOT NULL,
  hash text NOT NULL,
  before timestamptz NOT NULL,
  signature text NOT NULL,
  PRIMARY KEY (vo_id, writer)
);

CREATE TABLE past_manager (
  vo_id uuid NOT NULL,
  pseudonym text COLLATE "C" NOT NULL,
  PRIMARY KEY (vo_id, pseudonym)
);
`;

export class Retention1797740000020 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query("DROP TABLE audit_cut, past_manager");
  }
}
