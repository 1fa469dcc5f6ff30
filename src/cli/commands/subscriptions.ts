import { type Command, Option } from "commander";
import type { Result } from "../../contracts/index.js";
import { type Topic, TOPICS } from "../../contracts/subscriptions.js";
import { readText } from "../../settings/files.js";
import { time } from "../arguments.js";
import { change, type InVo, invoke, list, remoteInVo } from "../connection.js";
import { type OutputOptions, show } from "../output.js";

interface AddOptions {
  readonly topic?: Topic;
  readonly provider?: string;
  readonly expires?: Date;
  readonly soap12?: boolean;
  readonly consumerCa?: string;
}

const EXPIRES = "when it ends, within a year; by default in 30 days";

function showSubscription(options: OutputOptions, result: Result<"AddSubscription">): void {
  show(options, result, ({ id, expires, certificates }) =>
    [`Subscription ${id} ends at ${expires.toISOString()}. Its notifications are signed by:`, ...certificates]
      .join("\n")
      .trimEnd(),
  );
}

export function addSubscriptionCommands(program: Command): void {
  const group = program
    .command("subscriptions")
    .description("have changes of membership and policy, and violations of SLAs, sent to a URL");
  const command = (usage: string, description: string, example: string): Command =>
    remoteInVo(group, usage, description, `subscriptions ${example} --vo greatplains`);
  command("list", "list the subscriptions, with how their last delivery went", "list").action((options: InVo) =>
    list(
      options,
      "ListSubscriptions",
      { vo: options.vo },
      {
        id: (each) => each.id,
        consumer: (each) => each.consumer,
        topics: (each) => each.topics,
        subscriber: (each) => each.subscriber.id,
        expires: (each) => each.expires.toISOString(),
        "last error": (each) => each.lastError,
      },
    ),
  );
  command(
    "add <url>",
    "subscribe a consumer that is on the allow-list",
    "add https://hooks.example.org/vo --topic policy",
  )
    .addOption(new Option("--topic <topic>", "only this topic; by default all that you may see").choices(TOPICS))
    .option("--provider <name>", "subscribe for this provider, to its own policies and violations")
    .option("--expires <time>", EXPIRES, time)
    .option("--soap12", "send SOAP 1.2 in place of 1.1")
    .option("--consumer-ca <file>", "the certificate authorities of the consumer's server")
    .action(async (consumer: string, options: InVo<AddOptions>) => {
      const { vo, topic, provider, expires, soap12, consumerCa } = options;
      const caCertificates = consumerCa === undefined ? undefined : [readText(consumerCa)];
      const input = { vo, consumer, topics: topic && [topic], provider, expires, soap12, caCertificates };
      showSubscription(options, await invoke(options, "AddSubscription", input));
    });
  command("renew <id>", "set when a subscription ends", "renew 5f0c2a9e-7b1d-4c3a-9e55-0d8f6b2a41c7")
    .option("--expires <time>", EXPIRES, time)
    .action(async (id: string, options: InVo<{ expires?: Date }>) => {
      const { vo, expires } = options;
      showSubscription(options, await invoke(options, "RenewSubscription", { vo, id, expires }));
    });
  command("remove <id>", "end a subscription", "remove 5f0c2a9e-7b1d-4c3a-9e55-0d8f6b2a41c7").action(
    (id: string, options: InVo) => change(options, "RemoveSubscription", { vo: options.vo, id }),
  );
}
