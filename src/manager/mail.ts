import { hash, randomUUID } from "node:crypto";
import { isMailbox, type Mail } from "../net/mailer.js";
import { DAY_MS } from "../registry/standing.js";
import { countUp } from "../store/counters.js";
import type { Transaction } from "../store/database.js";
import type { Queue } from "../store/jobs.js";
import type { Installation } from "./context.js";

/** Sealed, since a mail holds personal data and may hold an invitation's code. */
export const MAIL_QUEUE: Queue<{ id: string; sealed: string; voId: string }> = {
  name: "mail",
  ownerOf: ({ voId }) => voId,
};

/** People choose their own address, so without this they could have us flood a stranger. */
const MAX_DAILY = 50;

export type Letter = Omit<Mail, "to"> & { readonly to: string | null };

/** The mail goes out only if the change commits. Without a mail server, or a usable address, there is none. */
export async function queueMail(
  { mailer, jobs, box, transaction, vo }: Installation & { transaction: Transaction; vo: { id: string } },
  letters: readonly Letter[],
): Promise<void> {
  if (!mailer) return;
  const day = Math.floor(Date.now() / DAY_MS);
  const keyOf = ({ to }: Letter): string => hash("sha256", `mail ${vo.id} ${day} ${to?.toLowerCase()}`, "base64url");
  const allowed = await countUp(transaction.db, letters.map(keyOf), MAX_DAILY, new Date((day + 1) * DAY_MS));
  const sealed = letters
    .filter((letter) => allowed.has(keyOf(letter)))
    .filter(({ to }) => to !== null && isMailbox(to))
    .map((letter) => {
      const id = randomUUID();
      return { id, voId: vo.id, sealed: box.seal(JSON.stringify(letter), `mail ${id}`).toString("base64") };
    });
  await jobs.add(transaction, MAIL_QUEUE, sealed);
}

export async function deliverMail({ mailer, jobs, box }: Installation, warn: (message: string) => void): Promise<void> {
  if (!mailer) return;
  await jobs.work(MAIL_QUEUE, async ({ id, sealed }) => {
    const mail = JSON.parse(box.open(Buffer.from(sealed, "base64"), `mail ${id}`)) as Mail;
    if (!(await mailer.send(id, mail))) warn(`The mail server refused the recipient of the mail ${id} for good.`);
  });
}
