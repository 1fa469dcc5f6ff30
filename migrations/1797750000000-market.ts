import type { MigrationInterface, QueryRunner } from "typeorm";

const PARTIES = `
  service text COLLATE "C" NOT NULL,
  provider text COLLATE "C",
  customer_issuer text COLLATE "C" NOT NULL,
  customer_id text COLLATE "C" NOT NULL`;

// Ids are text, and start with their time, so that lists can come newest first. What was agreed, measured or charged
// has no reference to a service or an offer, and outlives both.
const SCHEMA = `
ALTER TABLE service ADD replicas text[] NOT NULL DEFAULT '{}', ADD threshold integer;

CREATE TABLE offer (
  vo_id uuid NOT NULL,
  service text COLLATE "C" NOT NULL,
  provider text COLLATE "C",
  kind text COLLATE "C" NOT NULL,
  capacity integer NOT NULL,
  bandwidth_kbps integer,
  withdrawn boolean NOT NULL,
  details jsonb NOT NULL,
  PRIMARY KEY (vo_id, service),
  FOREIGN KEY (vo_id, service) REFERENCES service ON DELETE CASCADE
);

CREATE TABLE negotiation (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  id text COLLATE "C" NOT NULL,
  ${PARTIES},
  status text NOT NULL,
  expires timestamptz NOT NULL,
  rounds jsonb NOT NULL,
  rejected_by text,
  reason text,
  PRIMARY KEY (vo_id, id)
);
CREATE INDEX negotiation_customer ON negotiation (vo_id, customer_id);

CREATE TABLE sla (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  id text COLLATE "C" NOT NULL,
  ${PARTIES},
  kind text NOT NULL,
  agreed timestamptz NOT NULL,
  terms jsonb NOT NULL,
  replaces text,
  reservation text COLLATE "C",
  PRIMARY KEY (vo_id, id)
);
CREATE INDEX sla_customer ON sla (vo_id, customer_id);
CREATE INDEX sla_reservation ON sla (vo_id, reservation);

CREATE TABLE reservation (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  id text COLLATE "C" NOT NULL,
  sla text COLLATE "C" NOT NULL,
  ${PARTIES},
  served_by text COLLATE "C" NOT NULL,
  operative_id uuid NOT NULL,
  operative_vo text NOT NULL,
  founded_until timestamptz,
  roles text[] NOT NULL,
  starts timestamptz NOT NULL,
  ends timestamptz NOT NULL,
  end_reason text,
  places integer NOT NULL CHECK (places > 0),
  bandwidth_kbps integer CHECK (bandwidth_kbps > 0),
  users jsonb NOT NULL,
  holders jsonb NOT NULL,
  budget text,
  move_to text[],
  served_since timestamptz NOT NULL,
  minutes_charged integer NOT NULL,
  PRIMARY KEY (vo_id, id),
  UNIQUE (vo_id, sla),
  FOREIGN KEY (vo_id, sla) REFERENCES sla
);
CREATE INDEX reservation_offer ON reservation (vo_id, served_by, ends);
CREATE INDEX reservation_operative ON reservation (operative_id, service);
CREATE INDEX reservation_customer ON reservation (vo_id, customer_id);

-- The SLAs that the controller still has windows to check for.
CREATE TABLE sla_watch (
  vo_id uuid NOT NULL,
  sla text COLLATE "C" NOT NULL,
  checked timestamptz NOT NULL,
  until timestamptz NOT NULL,
  due timestamptz NOT NULL,
  PRIMARY KEY (vo_id, sla),
  FOREIGN KEY (vo_id, sla) REFERENCES sla ON DELETE CASCADE
);
CREATE INDEX sla_watch_due ON sla_watch (due);

CREATE TABLE reported_figure (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  service text COLLATE "C" NOT NULL,
  sla text COLLATE "C",
  time timestamptz NOT NULL,
  metric text COLLATE "C" NOT NULL,
  value numeric NOT NULL
);
CREATE INDEX reported_figure_time ON reported_figure (vo_id, service, time);

CREATE TABLE measurement (
  vo_id uuid NOT NULL,
  sla text COLLATE "C" NOT NULL,
  starts timestamptz NOT NULL,
  ends timestamptz NOT NULL,
  service text COLLATE "C" NOT NULL,
  provider text COLLATE "C",
  calls integer NOT NULL,
  faults integer NOT NULL,
  failures integer NOT NULL,
  bytes bigint NOT NULL,
  latency_ms integer,
  figures jsonb NOT NULL,
  PRIMARY KEY (vo_id, sla, starts),
  FOREIGN KEY (vo_id, sla) REFERENCES sla ON DELETE CASCADE
);
CREATE INDEX measurement_service ON measurement (vo_id, service, ends);

CREATE TABLE violation (
  vo_id uuid NOT NULL,
  id text COLLATE "C" NOT NULL,
  sla text COLLATE "C" NOT NULL,
  reservation text COLLATE "C" NOT NULL,
  ${PARTIES},
  starts timestamptz NOT NULL,
  ends timestamptz NOT NULL,
  breaches jsonb NOT NULL,
  remedy text,
  outcome text,
  PRIMARY KEY (vo_id, id),
  UNIQUE (vo_id, sla, starts),
  FOREIGN KEY (vo_id, sla) REFERENCES sla ON DELETE CASCADE
);

-- When each reservation's bandwidth is free again. Losing this costs one burst, so it is not worth a flush.
CREATE UNLOGGED TABLE pacing (
  reservation text COLLATE "C" PRIMARY KEY,
  free timestamptz NOT NULL
) WITH (fillfactor = 50);

-- No reference to vo, for the audit commit's sake. A deleted VO's are cleared with it.
CREATE TABLE usage_record (
  vo_id uuid NOT NULL,
  id text COLLATE "C" NOT NULL,
  time timestamptz NOT NULL,
  kind text NOT NULL,
  member_issuer text COLLATE "C" NOT NULL,
  member_id text COLLATE "C" NOT NULL,
  customer_issuer text COLLATE "C" NOT NULL,
  customer_id text COLLATE "C" NOT NULL,
  service text COLLATE "C",
  provider text COLLATE "C",
  reservation text COLLATE "C",
  sla text COLLATE "C",
  operation text,
  outcome text,
  measured timestamptz,
  latency_ms integer,
  bytes bigint NOT NULL,
  minutes bigint NOT NULL,
  currency text COLLATE "C" NOT NULL,
  charge numeric NOT NULL,
  byte_charge numeric NOT NULL,
  PRIMARY KEY (vo_id, id)
);
CREATE INDEX usage_record_window ON usage_record (vo_id, sla, measured) WHERE measured IS NOT NULL;
CREATE INDEX usage_record_reservation ON usage_record (vo_id, reservation, id);
CREATE INDEX usage_record_member ON usage_record (vo_id, member_id, id);
CREATE INDEX usage_record_customer ON usage_record (vo_id, customer_id, id);

-- An empty member stands for the whole home institution.
CREATE TABLE budget (
  vo_id uuid NOT NULL REFERENCES vo ON DELETE CASCADE,
  issuer text COLLATE "C" NOT NULL,
  member text COLLATE "C" NOT NULL,
  currency text COLLATE "C" NOT NULL,
  amount text NOT NULL,
  per text NOT NULL,
  PRIMARY KEY (vo_id, issuer, member, currency)
);
`;

const FUNCTIONS = `
-- The most that is booked at any one moment of a period, leaving one reservation out.
CREATE FUNCTION booked(of_vo uuid, of_service text, since timestamptz, until timestamptz, without text,
  OUT places bigint, OUT bandwidth_kbps bigint) LANGUAGE sql STABLE AS $$
  SELECT coalesce(max(p), 0), coalesce(max(b), 0) FROM (
    SELECT sum(sign * r.places) OVER w AS p, sum(sign * r.bandwidth_kbps) OVER w AS b
    FROM reservation r, LATERAL (VALUES (greatest(r.served_since, since), 1), (r.ends, -1)) AS step(at, sign)
    WHERE (r.vo_id, r.served_by) = (of_vo, of_service) AND r.ends > since AND r.served_since < until
      AND r.end_reason IS NULL AND r.id IS DISTINCT FROM without
    WINDOW w AS (ORDER BY at)) AS load
$$;

-- Whatever writes a reservation takes its turn at the offer's row, and so sees all that was booked before it.
CREATE FUNCTION refuse_overbooking() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  offered offer;
  taken record;
BEGIN
  IF new.end_reason IS NOT NULL OR (old.end_reason IS NULL AND new.served_by = old.served_by
    AND new.served_since >= old.served_since AND new.ends <= old.ends AND new.places <= old.places
    AND new.bandwidth_kbps IS NOT DISTINCT FROM old.bandwidth_kbps) THEN RETURN new; END IF;
  SELECT * INTO STRICT offered FROM offer WHERE (vo_id, service) = (new.vo_id, new.served_by) FOR UPDATE;
  taken := booked(new.vo_id, new.served_by, greatest(new.served_since, now()), new.ends, new.id);
  IF taken.places + new.places > offered.capacity
    OR taken.bandwidth_kbps + new.bandwidth_kbps > offered.bandwidth_kbps THEN
    RAISE check_violation USING MESSAGE = 'The offer would be overbooked';
  END IF;
  RETURN new;
END $$;
CREATE TRIGGER capacity BEFORE INSERT OR UPDATE ON reservation FOR EACH ROW EXECUTE FUNCTION refuse_overbooking();

CREATE FUNCTION refuse_amendment() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  RAISE check_violation USING MESSAGE = 'An SLA cannot be changed';
END $$;
-- Not its customer, who may be erased.
CREATE TRIGGER agreed BEFORE UPDATE OF id, service, provider, kind, agreed, terms, replaces ON sla
  FOR EACH ROW EXECUTE FUNCTION refuse_amendment();
`;

export class Market1797750000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA + FUNCTIONS);
  }

  async down(runner: QueryRunner): Promise<void> {
    const tables = [...SCHEMA.matchAll(/CREATE (?:UNLOGGED )?TABLE (\w+)/g)].map(([, name]) => name);
    await runner.query(`
      DROP TABLE ${tables.join(", ")};
      DROP FUNCTION booked, refuse_overbooking, refuse_amendment;
      ALTER TABLE service DROP replicas, DROP threshold`);
  }
}
