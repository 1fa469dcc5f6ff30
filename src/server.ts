// The one place where it is all wired.
import { type Logger, pino } from "pino";
import { A4C_TABLES, openA4C } from "./a4c/a4c.js";
import { Directory, type DirectoryEntry, type DirectorySettings } from "./a4c/directory.js";
import { UsageWriter } from "./a4c/usage-writer.js";
import { UserAgent } from "./agents/user-agent.js";
import { Site } from "./contracts/site.js";
import { messageOf, SetupError, systemCode } from "./errors.js";
import { createApp } from "./http/app.js";
import { Metrics } from "./http/metrics.js";
import { nodeMetrics } from "./http/node-metrics.js";
import { UnderWay } from "./http/under-way.js";
import type { Limits } from "./limits.js";
import { ALLOWED_ENDPOINTS } from "./manager/allow-list.js";
import { CallerRate } from "./manager/caller-rate.js";
import type { Installation } from "./manager/context.js";
import { createCourier } from "./manager/courier.js";
import { Decider } from "./manager/decision.js";
import { deliver } from "./manager/delivery.js";
import { directoryAccount } from "./manager/directory-accounts.js";
import { GROUPS } from "./manager/groups.js";
import { FEED_CREDENTIALS } from "./manager/feed-credentials.js";
import { NOTIFICATIONS } from "./manager/notifications.js";
import { deliverMail, MAIL_QUEUE } from "./manager/mail.js";
import { SERVICE_TOKENS } from "./manager/service-tokens.js";
import { firstSignInLink } from "./manager/sign-in.js";
import { Stage } from "./manager/stage.js";
import { SUBSCRIPTIONS } from "./manager/subscriptions.js";
import { type OperatorToken, operatorToken } from "./manager/token-service.js";
import { chores } from "./manager/upkeep.js";
import { ENTITLEMENTS, ROLES, VOS } from "./manager/vo.js";
import { Mailer } from "./net/mailer.js";
import { ATTACHMENTS } from "./policy/attachments.js";
import { POLICY_VERSIONS } from "./policy/history.js";
import { forgetOldFigures, PROVIDER_DOMAIN, PROVIDER_TABLES } from "./provider/domain.js";
import { CONTROL_INTERVAL_MS, controlSlas } from "./provider/sla-controller.js";
import { decide } from "./provider/sla-decider.js";
import { VIOLATION_QUEUE } from "./provider/violations.js";
import { DELEGATIONS, EXCLUSIONS, ROLE_AUTHORITIES } from "./registry/grant-rules.js";
import { GRANTS } from "./registry/grants.js";
import { JOINING_TABLES } from "./registry/joining.js";
import { MEMBERS } from "./registry/members.js";
import { SERVICES } from "./registry/services.js";
import type { Settings } from "./settings/definitions.js";
import { type Exposure, listenerOf } from "./settings/exposure.js";
import { mailOf } from "./settings/mail.js";
import { Database } from "./store/database.js";
import { Jobs, type Queue } from "./store/jobs.js";
import { SecretBox } from "./store/secret-box.js";
import { Tickets } from "./store/tickets.js";

/** All that a process needs to serve. It is plain data, so that it can be sent to a worker. */
export interface ServerConfig {
  readonly settings: Settings;
  readonly exposure: Exposure;
  readonly directory: DirectorySettings | undefined;
  readonly databaseUrl: string;
  readonly secret: string;
  readonly worker?: number;
}

const TABLES = [
  ...A4C_TABLES,
  MEMBERS,
  GRANTS,
  GROUPS,
  DELEGATIONS,
  EXCLUSIONS,
  ROLE_AUTHORITIES,
  ...JOINING_TABLES,
  SERVICES,
  ATTACHMENTS,
  POLICY_VERSIONS,
  VOS,
  ROLES,
  ENTITLEMENTS,
  ALLOWED_ENDPOINTS,
  SERVICE_TOKENS,
  FEED_CREDENTIALS,
  SUBSCRIPTIONS,
  ...PROVIDER_TABLES,
];
export const QUEUES: Queue<object>[] = [NOTIFICATIONS, MAIL_QUEUE, VIOLATION_QUEUE];
const DRAIN_MS = 10_000;

export function createLogger({ logLevel }: Settings): Logger {
  return pino({ level: logLevel, timestamp: pino.stdTimeFunctions.isoTime }, process.stderr);
}

function limitsOf(settings: Settings): Limits {
  return {
    envelopeBytes: settings.maxEnvelope,
    headerBytes: settings.maxHeader,
    attachmentBytes: settings.maxAttachments,
    depth: settings.maxDepth,
    elements: settings.maxElements,
    signedReferences: settings.maxSignedReferences,
    clockSkewMs: settings.clockSkew * 1000,
    providerTimeoutMs: settings.providerTimeout * 1000,
    homeCacheMs: settings.homeCache * 1000,
    callerRate: settings.callerRate,
    addressRate: settings.addressRate,
    addressRequests: settings.addressRequests,
  };
}

export class Server {
  private stopListening: (() => Promise<void>) | undefined;

  private constructor(
    private readonly config: ServerConfig,
    private readonly installation: Installation,
    readonly metrics: Metrics,
    private readonly logger: Logger,
  ) {}

  /** Connects, migrates and makes the keys of a first start. */
  static async open(config: ServerConfig, logger: Logger): Promise<Server> {
    const { settings, exposure } = config;
    const box = new SecretBox(config.secret);
    const site = new Site(exposure.publicUrl);
    const limits = limitsOf(settings);
    const mail = mailOf(settings);
    const mailer = mail && new Mailer(mail);
    const database = await Database.open(config.databaseUrl, TABLES, (error) =>
      logger.warn({ reason: messageOf(error) }, "A database connection was lost."),
    );
    try {
      await database.migrate();
      const courier = createCourier(listenerOf(exposure));
      const directory = config.directory && {
        directory: new Directory(config.directory),
        accountFor: (entry: DirectoryEntry) => directoryAccount(installation, entry),
      };
      const a4c = await openA4C({ database, box, site, limits, courier, directory });
      const metrics = new Metrics(
        database,
        nodeMetrics(database, box, { workers: settings.workers, certificate: exposure.tls?.cert }),
      );
      const decider = new Decider(database, a4c.audit, metrics.observe);
      const tokenLifetimeMs = settings.tokenLifetime * 1000;
      const jobs = await Jobs.open(database, QUEUES, (message) => logger.warn(message));
      const stage = (): Stage => new Stage(() => database.changing);
      const installation: Installation = {
        site,
        limits,
        tokenLifetimeMs,
        database,
        box,
        tickets: new Tickets(box),
        a4c,
        usage: new UsageWriter(database.calls, (message) => logger.error(message)),
        decider,
        providerDomain: PROVIDER_DOMAIN,
        stages: { request: stage(), permit: stage(), answer: stage() },
        callerRate: new CallerRate(limits.callerRate),
        courier,
        jobs,
        mailer,
      };
      return new Server(config, installation, metrics, logger);
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  async listen(): Promise<void> {
    const { installation, metrics, logger } = this;
    const { exposure } = this.config;
    const { host, port } = exposure;
    const userAgent = new UserAgent(installation, listenerOf(exposure));
    const underWay = new UnderWay();
    const app = createApp({ installation, userAgent, metrics, exposure, underWay, logger });
    try {
      await app.listen({ host, port });
    } catch (error) {
      const cause = systemCode(error) === "EADDRINUSE" ? "it is in use. Choose another with --port" : messageOf(error);
      throw new SetupError(`Cannot listen on port ${port} of ${host}: ${cause}.`);
    }
    await installation.jobs.work(NOTIFICATIONS, (notice) => deliver(installation, notice));
    await installation.jobs.work(VIOLATION_QUEUE, (job) => decide(installation, job));
    await deliverMail(installation, (message) => logger.warn(message));
    this.stopListening = async () => {
      // A connection that finishes its call would otherwise be kept alive, and hold up the end.
      const idle = setInterval(() => app.server.closeIdleConnections(), 50);
      let deadline: NodeJS.Timeout | undefined;
      const late = new Promise<void>((resolve) => (deadline = setTimeout(resolve, DRAIN_MS)));
      void late.then(() => app.server.closeAllConnections());
      await app.close();
      await Promise.race([underWay.none(), late]);
      clearInterval(idle);
      clearTimeout(deadline);
      userAgent.close();
    };
  }

  operatorToken(last?: OperatorToken): Promise<OperatorToken> {
    return operatorToken(this.installation, last);
  }

  firstSignInLink(): Promise<string | undefined> {
    return firstSignInLink(this.installation);
  }

  /** What one process of a node repeats, and how often. */
  chores(): { what: string; intervalMs: number; run: () => Promise<void> }[] {
    const { installation, logger } = this;
    const { auditRetention, upkeepInterval } = this.config.settings;
    const upkeep = {
      ...chores(installation, (message) => logger.warn(message), auditRetention),
      "Clearing old measurements": () => forgetOldFigures(installation.database.management),
    };
    return [
      ...Object.entries(upkeep).map(([what, run]) => ({ what, intervalMs: upkeepInterval * 1000, run })),
      { what: "Checking SLAs", intervalMs: CONTROL_INTERVAL_MS, run: () => controlSlas(installation) },
    ];
  }

  /** Lets the calls under way finish first. */
  async close(): Promise<void> {
    await this.stopListening?.();
    await this.installation.jobs.close();
    this.installation.mailer?.close();
    await this.installation.a4c.audit.idle();
    await this.installation.usage.close();
    await this.installation.database.close();
  }
}
