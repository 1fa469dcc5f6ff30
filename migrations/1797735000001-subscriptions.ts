import type { MigrationInterface, QueryRunner } from "typeorm";

const SCHEMA = `
CREATE TABLE subscription (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  id text COLLATE "C" NOT NULL,
  subscriber jsonb NOT NULL,
  provider text,
  consumer text NOT NULL,
  reference_parameters text[] NOT NULL,
  ca_certificates text[] NOT NULL,
  soap12 boolean NOT NULL,
  topics text[] NOT NULL,
  expires timestamptz NOT NULL,
  sequence integer NOT NULL,
  last_delivery timestamptz,
  last_error text,
  PRIMARY KEY (vo_id, id)
);
`;

export class Subscriptions1797735000001 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query("DROP TABLE subscription");
  }
}
