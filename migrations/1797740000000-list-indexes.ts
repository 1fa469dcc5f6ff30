import type { MigrationInterface, QueryRunner } from "typeorm";

// For the filters of the two lists that grow to millions.
const SCHEMA = `
CREATE EXTENSION IF NOT EXISTS pg_trgm;
CREATE INDEX member_search ON member USING gin (search_text gin_trgm_ops);
CREATE INDEX member_roles ON member USING gin (roles);
CREATE INDEX member_issuer ON member (vo_id, issuer, id);
CREATE INDEX member_expires ON member (vo_id, expires) WHERE expires IS NOT NULL;
CREATE INDEX member_suspended ON member (vo_id, id, issuer) WHERE suspended IS NOT NULL;
CREATE INDEX member_linked ON member (vo_id, id, issuer) WHERE linked_to IS NOT NULL;
CREATE INDEX member_manager ON member (vo_id, id, issuer) WHERE manager;

CREATE INDEX audit_record_time ON audit_record (vo_id, time);
CREATE INDEX audit_record_target ON audit_record (vo_id, (left(split_part(target, '/', 1), 64) COLLATE "C"), position);
CREATE INDEX audit_record_unusual ON audit_record (vo_id, position)
  WHERE outcome = 'deny' OR kind <> 'call' OR action <> 'Call';
`;

export class ListIndexes1797740000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(SCHEMA);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.query(`DROP INDEX ${[...SCHEMA.matchAll(/CREATE INDEX (\w+)/g)].map(([, name]) => name).join(", ")}`);
  }
}
