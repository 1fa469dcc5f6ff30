import type { MigrationInterface, QueryRunner } from "typeorm";

const SCHEMA = `
CREATE TABLE web_session (
  id text COLLATE "C" PRIMARY KEY,
  subject text COLLATE "C",
  session_index text,
  sealed_login bytea NOT NULL,
  started timestamptz NOT NULL,
  expires timestamptz NOT NULL
);
CREATE INDEX web_session_subject ON web_session (subject);
CREATE INDEX web_session_expires ON web_session (expires);

ALTER TABLE service ADD saml_metadata text, ADD relying_party jsonb, ADD guarded boolean NOT NULL DEFAULT false;

-- Null for an entity at which no one can sign in with a browser.
ALTER TABLE metadata_entity ADD search_text text COLLATE "C";
`;

export class Federation1797745000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE web_session;
      ALTER TABLE service DROP saml_metadata, DROP relying_party, DROP guarded;
      ALTER TABLE metadata_entity DROP search_text`);
  }
}
