import type { MigrationInterface, QueryRunner } from "typeorm";

const ISSUER_RULES = `
  scopes text[] NOT NULL,
  audiences text[] NOT NULL,
  legacy boolean NOT NULL,
  id_attribute text,
  accept jsonb NOT NULL,
  allow_cbc boolean NOT NULL,
  query_attributes text[] NOT NULL,
  peer boolean NOT NULL,
  ca_certificates text[] NOT NULL,
  set_by_operator boolean NOT NULL`;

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
  entitlement_namespace text,
  admissions jsonb NOT NULL,
  created timestamptz NOT NULL
);
-- The installation, so that what the operator owns has a row to refer to.
INSERT INTO vo VALUES ('00000000-0000-0000-0000-000000000000', '', NULL, NULL, '[]', now());

CREATE TABLE role (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  inherits text[] NOT NULL,
  description text,
  PRIMARY KEY (vo_id, name)
);

CREATE TABLE entitlement (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  implies text[] NOT NULL,
  issuers text[] NOT NULL,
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
  groups text[] NOT NULL,
  entitlements text[] NOT NULL,
  unlisted boolean NOT NULL,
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
  wsdl_policies jsonb NOT NULL,
  release text[] NOT NULL,
  pseudonyms boolean NOT NULL,
  sign_replies boolean NOT NULL,
  roles text[] NOT NULL,
  timeout_seconds integer,
  expires timestamptz,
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
  version integer NOT NULL,
  document text NOT NULL,
  resolved text NOT NULL,
  PRIMARY KEY (vo_id, subject, operation, name)
);

CREATE TABLE policy_version (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  subject text COLLATE "C" NOT NULL,
  operation text COLLATE "C" NOT NULL,
  name text COLLATE "C" NOT NULL,
  version integer NOT NULL,
  document text,
  resolved text,
  owner text,
  author_issuer text NOT NULL,
  author_id text NOT NULL,
  time timestamptz NOT NULL,
  comment text,
  PRIMARY KEY (vo_id, subject, operation, name, version)
);

CREATE TABLE counter (
  key text COLLATE "C" PRIMARY KEY,
  used numeric NOT NULL,
  ends timestamptz NOT NULL
) WITH (fillfactor = 70);

CREATE TABLE issuer (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  entity_id text COLLATE "C" NOT NULL,
  certificates text[] NOT NULL,
  senders text[] NOT NULL,
  authorities text[] NOT NULL,
  crls text[] NOT NULL,
  known_certificates text[] NOT NULL,
  attribute_authority text,
  ${ISSUER_RULES},
  PRIMARY KEY (vo_id, entity_id)
);

CREATE TABLE metadata_source (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  url text,
  content text,
  certificates text[] NOT NULL,
  refresh_minutes integer,
  ${ISSUER_RULES},
  valid_until timestamptz,
  refreshed timestamptz NOT NULL,
  entities integer NOT NULL,
  next_refresh timestamptz,
  last_error text,
  PRIMARY KEY (vo_id, name)
);

CREATE TABLE metadata_entity (
  vo_id uuid NOT NULL,
  entity_id text COLLATE "C" NOT NULL,
  source text COLLATE "C" NOT NULL,
  entity jsonb NOT NULL,
  digest text NOT NULL,
  PRIMARY KEY (vo_id, entity_id, source),
  FOREIGN KEY (vo_id, source) REFERENCES metadata_source ON DELETE CASCADE
);

CREATE TABLE service_token (
  vo_id uuid NOT NULL,
  service text COLLATE "C" NOT NULL,
  id text COLLATE "C" NOT NULL,
  expires timestamptz NOT NULL,
  PRIMARY KEY (vo_id, service, id),
  FOREIGN KEY (vo_id, service) REFERENCES service ON DELETE CASCADE
);

CREATE TABLE used_once (
  key text COLLATE "C" PRIMARY KEY,
  request uuid NOT NULL,
  expires timestamptz NOT NULL
);
CREATE INDEX used_once_expires ON used_once (expires);

CREATE TABLE signing_key (
  id uuid PRIMARY KEY,
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  purpose text NOT NULL,
  certificate text,
  sealed_key bytea NOT NULL,
  activates timestamptz NOT NULL,
  retires timestamptz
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
  directory_id text UNIQUE,
  attributes jsonb NOT NULL,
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

// Functions, because PostgreSQL keeps their plans, and PgBouncer does not let a client keep prepared statements.
const KEPT_PLANS = "SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off";

const FUNCTIONS = String.raw`
-- The keys whose version is no longer the one given. A fact that never changed has version 0.
CREATE FUNCTION stale_facts(keys uuid[], versions bigint[]) RETURNS TABLE (key text) LANGUAGE plpgsql ${KEPT_PLANS} AS $$
BEGIN
  RETURN QUERY SELECT replace(seen.key::text, '-', '') FROM unnest(keys, versions) AS seen(key, version)
  WHERE seen.version <> coalesce((SELECT now.version FROM fact_version AS now WHERE now.key = seen.key), 0);
END $$;

-- At random and not by counting: after a failover or a restore, a count would come back to a version that a node has cached.
CREATE FUNCTION bump_versions(keys uuid[]) RETURNS void LANGUAGE plpgsql ${KEPT_PLANS} AS $$
BEGIN
  INSERT INTO fact_version SELECT k, 1 + floor(random() * 4e15)::bigint FROM unnest(keys) AS k ORDER BY k
  ON CONFLICT (key) DO UPDATE SET version = excluded.version;
END $$;

-- Debits all the counters or, if any stands above its most_used, none, and then returns where they stand.
CREATE FUNCTION debit_counters(keys text[], amounts numeric[], most_used numeric[], period_ends timestamptz[])
RETURNS SETOF counter LANGUAGE plpgsql AS $$
BEGIN
  -- Locks them, in one order for all nodes.
  INSERT INTO counter AS old SELECT k, 0, e FROM unnest(keys, period_ends) AS new(k, e) ORDER BY k
  ON CONFLICT (key) DO UPDATE SET used = old.used;
  IF EXISTS (SELECT FROM unnest(keys, most_used) AS asked(k, most) JOIN counter ON key = k WHERE used > most) THEN
    RETURN QUERY SELECT * FROM counter WHERE key = ANY(keys);
  ELSE
    UPDATE counter SET used = used + amount FROM unnest(keys, amounts) AS asked(k, amount) WHERE key = k;
  END IF;
END $$;

CREATE FUNCTION write_records(records text, checkpoints json) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO audit_record (vo_id, id, writer, sequence, time, kind, action, outcome, code, actor_issuer, actor_id,
    target, reason, facts, salt, facts_hash, hash)
  SELECT f[1]::uuid, f[2]::uuid, f[3]::uuid, f[4]::bigint, f[5]::timestamptz, f[6], f[7], f[8], f[9], f[10], f[11],
    f[12], f[13], f[14], f[15], f[16], f[17]
  FROM (SELECT string_to_array(string_to_table(records, E'\x1e'), E'\x1f', E'\x1d') AS f OFFSET 0) AS lines;
  INSERT INTO audit_checkpoint SELECT * FROM json_populate_recordset(NULL::audit_checkpoint, checkpoints)
  ON CONFLICT (vo_id, writer) DO UPDATE
  SET sequence = excluded.sequence, hash = excluded.hash, signature = excluded.signature;
END $$;

-- Writes all the records or none, because each one's hash depends on the one before it. Returns what kept it from
-- writing: the stale facts, with no count, or else the counters.
CREATE FUNCTION commit_records(
  facts uuid[], versions bigint[], records text, checkpoints json,
  counters text[], amounts numeric[], most_used numeric[], period_ends timestamptz[]
) RETURNS TABLE (key text, used float8) LANGUAGE plpgsql ${KEPT_PLANS} AS $$
BEGIN
  RETURN QUERY SELECT stale.key, NULL::float8 FROM stale_facts(facts, versions) AS stale;
  IF NOT FOUND AND cardinality(counters) > 0 THEN
    RETURN QUERY SELECT c.key, ceil(c.used)::float8 FROM debit_counters(counters, amounts, most_used, period_ends) AS c;
  END IF;
  IF FOUND THEN RETURN; END IF;
  PERFORM write_records(records, checkpoints);
END $$;

-- Writes one record if its chain's checkpoint is the one expected, where sequence 0 stands for none. If not, returns
-- the one that is there. Either way the chain stays locked.
CREATE FUNCTION append_record(lock_key bigint, expected json, record text, checkpoints json)
RETURNS SETOF audit_checkpoint LANGUAGE plpgsql ${KEPT_PLANS} AS $$
DECLARE
  head audit_checkpoint := json_populate_record(NULL::audit_checkpoint, expected);
  stored audit_checkpoint;
BEGIN
  PERFORM pg_advisory_xact_lock(lock_key);
  SELECT * INTO stored FROM audit_checkpoint WHERE vo_id = head.vo_id AND writer = head.writer;
  IF NOT FOUND THEN stored := ROW(head.vo_id, head.writer, 0, '', ''); END IF;
  IF stored = head THEN PERFORM write_records(record, checkpoints); ELSE RETURN NEXT stored; END IF;
END $$;
`;

export class Initial1797724800000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA + FUNCTIONS);
  }

  async down(runner: QueryRunner): Promise<void> {
    const tables = [...SCHEMA.matchAll(/CREATE TABLE (\w+)/g)].map(([, name]) => name);
    await runner.query(
      "DROP FUNCTION append_record, commit_records, write_records, debit_counters, bump_versions, stale_facts",
    );
    await runner.query(`DROP TABLE ${tables.join(", ")}`);
  }
}
