import type { MigrationInterface, QueryRunner } from "typeorm";

const SCHEMA = `
CREATE TABLE feed_credential (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  id text COLLATE "C" NOT NULL,
  provider text,
  description text,
  token_hash text,
  subject text,
  issuer text,
  expires timestamptz,
  created timestamptz NOT NULL,
  PRIMARY KEY (vo_id, id),
  CHECK ((token_hash IS NULL) <> (subject IS NULL))
);

-- No reference to vo or member: a provider's files outlive both, so a number stays taken.
CREATE TABLE pool_account (
  vo_name text COLLATE "C" NOT NULL,
  number integer NOT NULL,
  person text COLLATE "C" NOT NULL UNIQUE,
  PRIMARY KEY (vo_name, number)
);
`;

export class Feeds1797735000007 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query("DROP TABLE feed_credential, pool_account");
  }
}
