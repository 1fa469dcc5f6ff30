import type { MigrationInterface, QueryRunner } from "typeorm";

const SCHEMA = `
ALTER TABLE vo ADD base_id uuid REFERENCES vo ON DELETE CASCADE, ADD ends timestamptz, ADD ended boolean NOT NULL DEFAULT false;

CREATE TABLE delegation (
  id uuid PRIMARY KEY,
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  parent uuid REFERENCES delegation ON DELETE CASCADE,
  holder_id text COLLATE "C" NOT NULL,
  holder_issuer text COLLATE "C" NOT NULL,
  grantor_id text NOT NULL,
  grantor_issuer text NOT NULL,
  roles text[] NOT NULL,
  people jsonb NOT NULL,
  depth integer NOT NULL,
  starts timestamptz NOT NULL,
  ends timestamptz NOT NULL
);
CREATE INDEX delegation_vo ON delegation (vo_id);
CREATE INDEX delegation_parent ON delegation (parent);

CREATE TABLE member_grant (
  id uuid PRIMARY KEY,
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  holder_id text COLLATE "C" NOT NULL,
  holder_issuer text COLLATE "C" NOT NULL,
  kind text NOT NULL,
  name text COLLATE "C" NOT NULL,
  grantor_id text NOT NULL,
  grantor_issuer text NOT NULL,
  listed boolean NOT NULL,
  delegation uuid REFERENCES delegation ON DELETE CASCADE,
  starts timestamptz NOT NULL,
  ends timestamptz
);
CREATE INDEX member_grant_holder ON member_grant (vo_id, holder_id, holder_issuer, id);
CREATE INDEX member_grant_delegation ON member_grant (delegation) WHERE delegation IS NOT NULL;

CREATE TABLE member_group (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  description text,
  managers jsonb NOT NULL,
  PRIMARY KEY (vo_id, name)
);

CREATE TABLE exclusion (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  roles text[] NOT NULL,
  PRIMARY KEY (vo_id, name)
);

CREATE TABLE role_authority (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  certificates text[] NOT NULL,
  roles jsonb NOT NULL,
  issuers text[] NOT NULL,
  ignore_revocation boolean NOT NULL,
  PRIMARY KEY (vo_id, name)
);
`;

export class Grants1797724800010 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query("DROP TABLE role_authority, exclusion, member_group, member_grant, delegation");
    await runner.query("ALTER TABLE vo DROP base_id, DROP ends, DROP ended");
  }
}
