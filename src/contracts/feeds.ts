// The credentials with which feeds are read. Without a provider, one belongs to the VO itself.
import { complex, dateTime, integer, optional, string } from "../soap/schema.js";
import { change, page, PAGING, read, Report } from "./operation.js";
import { Id, Label, Name, Uri } from "./types.js";

const vo = Name;
const OWNER = { vo, provider: optional(Name), description: optional(Label) };
const days = optional(integer(1, 730));

export const FEED_OPERATIONS = {
  IssueFeedToken: change(
    "provider",
    "Issues a token that reads the VO's feeds. It is shown only this once.",
    { ...OWNER, days },
    complex("FeedTokenReport", { ...Report.fields, id: string, expires: dateTime, token: string }),
  ),
  AllowFeedCertificate: change(
    "provider",
    "Lets the TLS client with this subject read the VO's feeds. `issuer` is a trusted certificate authority's entry.",
    { ...OWNER, subject: Id, issuer: optional(Uri), days },
    complex("FeedCertificateReport", { ...Report.fields, id: string }),
  ),
  RevokeFeedCredential: change("provider", "Ends a feed token, or a certificate's access.", { vo, id: Name }),
  ListFeedCredentials: read(
    "provider",
    "Lists the feed credentials: all for a manager, and its own for a provider.",
    { vo, ...PAGING },
    page(
      "feedCredential",
      complex("FeedCredential", {
        id: string,
        provider: optional(Name),
        description: optional(Label),
        subject: optional(Id),
        issuer: optional(Uri),
        expires: optional(dateTime),
        created: dateTime,
      }),
    ),
  ),
};
