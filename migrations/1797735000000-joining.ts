import type { MigrationInterface, QueryRunner } from "typeorm";

const VO = "vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE";
const PERSON = `id text COLLATE "C" NOT NULL, issuer text COLLATE "C" NOT NULL`;
const OF_MEMBER = "FOREIGN KEY (vo_id, id, issuer) REFERENCES member ON DELETE CASCADE";

const SCHEMA = `
ALTER TABLE vo
  ADD applications boolean NOT NULL DEFAULT false,
  ADD membership_days integer,
  ADD warning_days integer,
  ADD grace_days integer,
  ADD acceptance_days integer;

ALTER TABLE member
  ADD suspended_by jsonb,
  ADD accepted_version integer,
  ADD accepted_at timestamptz,
  ADD linked_to jsonb,
  ADD links jsonb NOT NULL DEFAULT '[]';

ALTER TABLE audit_record ADD erasure text;

CREATE TABLE usage_policy (
  ${VO},
  version integer NOT NULL,
  text text NOT NULL,
  published timestamptz NOT NULL,
  due timestamptz NOT NULL,
  oldest integer NOT NULL,
  PRIMARY KEY (vo_id, version)
);

CREATE TABLE acceptance (
  ${VO},
  ${PERSON},
  time timestamptz NOT NULL,
  version integer NOT NULL,
  PRIMARY KEY (vo_id, id, issuer, time)
);

CREATE TABLE invitation (
  ${VO},
  id text COLLATE "C" NOT NULL,
  code_hash text NOT NULL UNIQUE,
  email text NOT NULL,
  offer jsonb NOT NULL,
  inviter jsonb NOT NULL,
  by_operator boolean NOT NULL,
  expires timestamptz NOT NULL,
  PRIMARY KEY (vo_id, id)
);

CREATE TABLE application (
  ${VO},
  reference text COLLATE "C" NOT NULL,
  ${PERSON},
  renewal boolean NOT NULL,
  name text,
  email text,
  status text NOT NULL,
  history jsonb NOT NULL,
  PRIMARY KEY (vo_id, reference)
);
CREATE INDEX application_person ON application (vo_id, id, issuer);

CREATE TABLE link_offer (
  vo_id uuid NOT NULL,
  ${PERSON},
  further jsonb NOT NULL,
  expires timestamptz NOT NULL,
  PRIMARY KEY (vo_id, id, issuer),
  ${OF_MEMBER}
);

CREATE TABLE notice (
  vo_id uuid NOT NULL,
  ${PERSON},
  kind text NOT NULL,
  due timestamptz NOT NULL,
  PRIMARY KEY (vo_id, id, issuer, kind),
  ${OF_MEMBER}
);

-- No reference to member: a ban outlasts the membership.
CREATE TABLE ban (
  ${VO},
  provider text COLLATE "C" NOT NULL,
  ${PERSON},
  person uuid NOT NULL,
  copied boolean NOT NULL,
  reason text NOT NULL,
  author jsonb NOT NULL,
  time timestamptz NOT NULL,
  PRIMARY KEY (vo_id, provider, id, issuer)
);
`;

export class Joining1797735000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`
      DROP TABLE usage_policy, acceptance, invitation, application, link_offer, notice, ban;
      ALTER TABLE audit_record DROP erasure;
      ALTER TABLE member DROP suspended_by, DROP accepted_version, DROP accepted_at, DROP linked_to, DROP links;
      ALTER TABLE vo DROP applications, DROP membership_days, DROP warning_days, DROP grace_days, DROP acceptance_days`);
  }
}
