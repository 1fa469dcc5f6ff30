import type { Command } from "commander";
import { GuildhallClient } from "../../client/client.js";
import { GuildhallError, SetupError } from "../../errors.js";
import { extractToken } from "../../saml/extract-token.js";
import { readAssertion } from "../../saml/read-assertion.js";
import { orClear } from "../arguments.js";
import {
  change,
  clientOptions,
  type ConnectionOptions,
  invoke,
  type MaybeInVo,
  remote,
  withClient,
} from "../connection.js";
import { findLogin, keepLogin } from "../logins.js";
import { properties, show } from "../output.js";
import { askPassword } from "../password.js";

type LoginOptions = MaybeInVo<{ networkTicket?: string }>;

/** A ticket's token names its VO, and is good nowhere else. */
function voOf(token: string): string | undefined {
  const [audience = ""] = readAssertion(extractToken(token).element).audienceRestrictions.flat();
  return /\/vo\/([^/]+)$/.exec(audience)?.[1];
}

async function tokenFor(
  client: GuildhallClient,
  username: string | undefined,
  ticket: string | undefined,
): Promise<string | undefined> {
  if (username !== undefined) return client.login(username, await askPassword("Password"));
  return ticket === undefined
    ? undefined
    : client.redeemNetworkTicket(ticket === "-" ? await askPassword("Ticket") : ticket);
}

async function login(username: string | undefined, options: LoginOptions): Promise<void> {
  const { networkTicket } = options;
  if ([username, options.token, networkTicket].filter((each) => each !== undefined).length !== 1)
    throw new SetupError("Give either a user name, your institution's token with --token FILE, or a --network-ticket.");
  const target = await clientOptions(options);
  const client = new GuildhallClient(target);
  try {
    const token = (await tokenFor(client, username, networkTicket)) ?? target.token ?? "";
    const { identity } = await client.invoke("WhoAmI", { vo: networkTicket === undefined ? options.vo : voOf(token) });
    const { server, caCertificates, pinnedCertificate } = target;
    keepLogin(server, { server, token, caCertificates, pinnedCertificate });
    show(options, { server, identity }, () => `Logged in to ${server} as ${identity.id}.`);
  } finally {
    await client.close();
  }
}

async function logout(options: ConnectionOptions): Promise<void> {
  const { server } = await clientOptions(options);
  const kept = findLogin(server);
  if (!kept) throw new SetupError(`You are not logged in to ${server}.`);
  await withClient(options, (client) => client.cancelToken(kept.token)).catch((error: unknown) => {
    // An expired token needs no cancelling, and an institution's is not ours to cancel.
    if (!(error instanceof GuildhallError) || error.code === "unavailable") throw error;
  });
  keepLogin(server, undefined);
  show(options, { server }, () => `Logged out of ${server}.`);
}

export function addLoginCommands(program: Command): void {
  remote(
    program,
    "login [username]",
    "log in with a local account's password, or keep your institution's token",
    "login mia --server https://vo.example.org",
    "login --token token.xml --vo greatplains --server https://vo.example.org",
    "login --network-ticket 5f0c…9e1a --server https://vo.example.org",
  )
    .option("--network-ticket <ticket>", "redeem the ticket of a login to the network; - reads it from standard input")
    .option("--vo <vo>", "the VO that trusts the token's issuer")
    .action(login);

  remote(program, "logout", "cancel and forget the login", "logout").action(logout);

  remote(program, "whoami", "show who the server takes you for", "whoami --vo greatplains")
    .option("--vo <vo>", "also show your membership of this VO")
    .action(async (options: MaybeInVo) => {
      show(options, await invoke(options, "WhoAmI", { vo: options.vo }), ({ identity, operator, member }) =>
        properties({ ...identity, operator, ...member }),
      );
    });

  remote(
    program,
    "profile",
    "change your own name and address, here and at home",
    'profile --name "Ada King" --vo greatplains',
  )
    .option("--vo <vo>", "a VO of yours; needed unless your account is this installation's")
    .option("--name <name>", "your name")
    .option("--email <address>", "your e-mail address")
    .action((options: MaybeInVo<{ name?: string; email?: string }>) => {
      const { vo } = options;
      const profile = { name: orClear(options.name), email: orClear(options.email) };
      return vo ? change(options, "UpdateProfile", { vo, ...profile }) : change(options, "UpdateHomeProfile", profile);
    });

  remote(program, "passwd", "change your password", "passwd").action(async (options: ConnectionOptions) => {
    const oldPassword = await askPassword("Old password");
    await change(options, "ChangePassword", { oldPassword, newPassword: await askPassword("New password") });
  });
}
