import type { MigrationInterface, QueryRunner } from "typeorm";

// Keys are in the "C" collation, so that pages come in one order on every server.
const SCHEMA = `
CREATE TABLE fact_version (
  key uuid PRIMARY KEY,
  version bigint NOT NULL
);

CREATE TABLE vo (
  id uuid PRIMARY KEY,
  name text COLLATE "C" NOT NULL UNIQUE,
  description text,
  created timestamptz NOT NULL
);
-- The installation, so that what the operator owns has a row to refer to.
INSERT INTO vo VALUES ('00000000-0000-0000-0000-000000000000', '', NULL, now());

CREATE TABLE role (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  inherits text[] NOT NULL,
  description text,
  PRIMARY KEY (vo_id, name)
);

CREATE TABLE allowed_endpoint (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  provider text COLLATE "C" NOT NULL,
  url text COLLATE "C" NOT NULL,
  networks text[] NOT NULL,
  PRIMARY KEY (vo_id, provider, url)
);

CREATE TABLE member (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  id text COLLATE "C" NOT NULL,
  issuer text COLLATE "C" NOT NULL,
  name text,
  email text,
  roles text[] NOT NULL,
  manager boolean NOT NULL,
  providers text[] NOT NULL,
  expires timestamptz,
  suspended text,
  search_text text NOT NULL,
  created timestamptz NOT NULL,
  PRIMARY KEY (vo_id, id, issuer)
);

CREATE TABLE service (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  endpoint text NOT NULL,
  set_by_operator boolean NOT NULL,
  provider text,
  description text,
  wsdl jsonb NOT NULL,
  operations jsonb,
  release text[] NOT NULL,
  timeout_seconds integer,
  ca_certificates text[] NOT NULL,
  sealed_credentials bytea,
  suspended text,
  suspended_by text[] NOT NULL,
  search_text text NOT NULL,
  created timestamptz NOT NULL,
  PRIMARY KEY (vo_id, name)
);

CREATE TABLE policy_attachment (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  subject text COLLATE "C" NOT NULL,
  operation text COLLATE "C" NOT NULL,
  name text COLLATE "C" NOT NULL,
  document text NOT NULL,
  PRIMARY KEY (vo_id, subject, operation, name)
);

CREATE TABLE issuer (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  entity_id text COLLATE "C" NOT NULL,
  certificates text[] NOT NULL,
  scopes text[] NOT NULL,
  audiences text[] NOT NULL,
  legacy boolean NOT NULL,
  PRIMARY KEY (vo_id, entity_id)
);

CREATE TABLE signing_key (
  id uuid PRIMARY KEY,
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  purpose text NOT NULL,
  certificate text,
  sealed_key bytea NOT NULL,
  created timestamptz NOT NULL
);
CREATE INDEX signing_key_owner ON signing_key (vo_id, purpose);

CREATE TABLE account (
  id uuid PRIMARY KEY,
  username text COLLATE "C" NOT NULL UNIQUE,
  password_hash text,
  identities text[] NOT NULL,
  name text,
  email text,
  operator boolean NOT NULL,
  disabled boolean NOT NULL,
  generation integer NOT NULL,
  created timestamptz NOT NULL
);
CREATE INDEX account_identities ON account USING gin (identities);

CREATE TABLE cancelled_token (
  account_id uuid NOT NULL REFERENCES account ON DELETE CASCADE,
  token_id text NOT NULL,
  expires timestamptz NOT NULL,
  PRIMARY KEY (account_id, token_id)
);

CREATE TABLE login_attempt (
  key text PRIMARY KEY,
  failures integer NOT NULL,
  expires timestamptz NOT NULL
);
CREATE INDEX login_attempt_expires ON login_attempt (expires);

-- No reference to vo: the records outlive it.
CREATE TABLE audit_record (
  vo_id uuid NOT NULL,
  position bigint GENERATED ALWAYS AS IDENTITY,
  id uuid NOT NULL UNIQUE,
  writer uuid NOT NULL,
  sequence bigint NOT NULL,
  time timestamptz NOT NULL,
  kind text NOT NULL,
  action text NOT NULL,
  outcome text NOT NULL,
  code text,
  actor_issuer text,
  actor_id text COLLATE "C",
  target text,
  reason text,
  facts text NOT NULL,
  salt text NOT NULL,
  facts_hash text NOT NULL,
  hash text NOT NULL,
  PRIMARY KEY (vo_id, position)
);
CREATE INDEX audit_record_actor ON audit_record (vo_id, actor_id, position);

CREATE TABLE audit_checkpoint (
  vo_id uuid NOT NULL,
  writer uuid NOT NULL,
  sequence bigint NOT NULL,
  hash text NOT NULL,
  signature text NOT NULL,
  PRIMARY KEY (vo_id, writer)
) WITH (fillfactor = 50);
`;

export class Initial1797724800000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    const tables = [...SCHEMA.matchAll(/CREATE TABLE (\w+)/g)].map(([, name]) => name);
    await runner.query(`DROP TABLE ${tables.join(", ")}`);
  }
}
