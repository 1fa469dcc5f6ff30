// The fields that name a reservation's users.
import type { User } from "../../../contracts/market.js";
import type { Fields } from "../../forms.js";
import type { Content } from "../../html.js";
import { identityOfKey, keyOfIdentity } from "../../identity-key.js";
import { mistake, type Submission } from "../../submission.js";
import { issuerField, lines } from "../manager/common.js";

export function userFields(f: Fields, users: readonly User[]): Content {
  const choices = users.map(({ id, issuer = "" }) => [keyOfIdentity({ id, issuer }), id] as const);
  return [
    f.checks(
      "kept",
      "Users",
      choices,
      choices.map(([key]) => key),
    ),
    f.area("users", "Further users", { rows: 3, hint: "The ids of members, one a line. Only those named may call." }),
    issuerField(f, "Their issuer"),
  ];
}

/** Those that were typed come first, so that a fault counts them as the field does. */
export function usersIn(sent: Submission): User[] {
  const issuer = sent.optional("issuer");
  const users = [...lines(sent, "users").map((id) => ({ id, issuer })), ...sent.chosen("kept").map(identityOfKey)];
  if (users.length === 0) throw mistake("users", "A reservation needs at least one user.");
  return users;
}
