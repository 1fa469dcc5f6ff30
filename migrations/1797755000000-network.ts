import type { MigrationInterface, QueryRunner } from "typeorm";

const SCHEMA = `
CREATE TABLE radius_server (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  secret_hash text NOT NULL,
  realms text[] NOT NULL,
  provider text,
  tariff jsonb,
  created timestamptz NOT NULL,
  PRIMARY KEY (vo_id, name)
);

CREATE TABLE network_login (
  vo_id uuid NOT NULL,
  id text COLLATE "C" NOT NULL,
  server text COLLATE "C" NOT NULL,
  member_issuer text COLLATE "C" NOT NULL,
  member_id text COLLATE "C" NOT NULL,
  user_name text COLLATE "C" NOT NULL,
  router text COLLATE "C" NOT NULL,
  device text COLLATE "C" NOT NULL,
  time timestamptz NOT NULL,
  expires timestamptz NOT NULL,
  ticket_hash text COLLATE "C" UNIQUE,
  sealed_grant bytea,
  PRIMARY KEY (vo_id, id),
  FOREIGN KEY (vo_id, server) REFERENCES radius_server ON DELETE CASCADE
);
CREATE INDEX network_login_device ON network_login (vo_id, server, device, id);
CREATE INDEX network_login_expires ON network_login (expires);
CREATE INDEX network_login_ticket ON network_login (time) WHERE ticket_hash IS NOT NULL;

CREATE TABLE network_session (
  vo_id uuid NOT NULL,
  id text COLLATE "C" NOT NULL,
  server text COLLATE "C" NOT NULL,
  router text COLLATE "C" NOT NULL,
  session_id text COLLATE "C" NOT NULL,
  login text COLLATE "C" NOT NULL,
  member_issuer text COLLATE "C" NOT NULL,
  member_id text COLLATE "C" NOT NULL,
  device text COLLATE "C" NOT NULL,
  addresses text[] NOT NULL,
  started timestamptz NOT NULL,
  live_until timestamptz NOT NULL,
  stopped boolean NOT NULL,
  seconds bigint NOT NULL,
  bytes_in bigint NOT NULL,
  bytes_out bigint NOT NULL,
  tariff jsonb NOT NULL,
  PRIMARY KEY (vo_id, id),
  FOREIGN KEY (vo_id, server) REFERENCES radius_server ON DELETE CASCADE
);
CREATE INDEX network_session_key ON network_session (vo_id, server, router, session_id);
CREATE INDEX network_session_member ON network_session (vo_id, member_id, live_until);
CREATE INDEX network_session_live ON network_session (live_until);
`;

export class Network1797755000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query("DROP TABLE network_session, network_login, radius_server");
  }
}
