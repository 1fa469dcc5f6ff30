import type { Command } from "commander";
import type { Input } from "../../contracts/index.js";
import { orClear, repeated } from "../arguments.js";
import { change, type ConnectionOptions, list, remote } from "../connection.js";
import { askPassword } from "../password.js";

type Settings = ConnectionOptions & {
  identity?: string[];
  name?: string;
  email?: string;
  operator?: boolean;
  disabled?: boolean;
};

function settingsOf(username: string, { identity, name, email, operator, disabled }: Settings): Input<"UpdateAccount"> {
  return { username, identities: identity, name: orClear(name), email: orClear(email), operator, disabled };
}

function withSettings(command: Command): Command {
  return command
    .option("--identity <id>", "a name to act under in VOs; repeat it for several, the default first", repeated)
    .option("--name <name>", "the person's name")
    .option("--email <address>", "their e-mail address")
    .option("--operator", "make them an operator of the installation")
    .option("--no-operator", "take that right away")
    .option("--disabled", "refuse their logins and end their tokens")
    .option("--no-disabled", "let them log in again");
}

export function addAccountCommands(program: Command): void {
  const accounts = program.command("accounts").description("the A4C's local accounts");
  const named = (verb: string, description: string, flags = ""): Command =>
    remote(accounts, `${verb} <username>`, description, `accounts ${verb} mia --data ./data${flags}`);

  remote(accounts, "list", "list the accounts", "accounts list --data ./data").action((options: ConnectionOptions) =>
    list(
      options,
      "ListAccounts",
      {},
      {
        username: (account) => account.username,
        name: (account) => account.name,
        identities: (account) => account.identities,
        directory: (account) => account.fromDirectory,
        operator: (account) => account.operator,
        disabled: (account) => account.disabled,
      },
    ),
  );
  withSettings(named("create", "create an account; its password is asked for")).action(
    async (username: string, options: Settings) =>
      change(options, "CreateAccount", { ...settingsOf(username, options), password: await askPassword("Password") }),
  );
  withSettings(named("update", "change an account", " --password"))
    .option("--password", "ask for a new password")
    .action(async (username: string, options: Settings & { password?: boolean }) => {
      const password = options.password ? await askPassword("New password") : undefined;
      await change(options, "UpdateAccount", { ...settingsOf(username, options), password });
    });
  named("remove", "remove an account").action((username: string, options: ConnectionOptions) =>
    change(options, "RemoveAccount", { username }),
  );
}
