// Usage: GUILDHALL_PASSWORD=... node client.js URL VO USER
import { GuildhallSecurity } from "guildhall";
import { createClientAsync, WSSecurity } from "soap";

async function connect(endpoint, security) {
  const client = await createClientAsync(`${endpoint}?wsdl`);
  client.setSecurity(security);
  return client;
}

const [url, vo, user] = process.argv.slice(2);

const a4c = await connect(`${url}/soap/a4c`, new WSSecurity(user, process.env.GUILDHALL_PASSWORD));
// The reply's text, because a token that has been turned into objects has lost its signature.
const [, reply] = await a4c.IssueAsync({
  RequestType: "http://docs.oasis-open.org/ws-sx/ws-trust/200512/Issue",
  AppliesTo: { EndpointReference: { Address: `${url}/vo/${vo}` } },
});
const token = new GuildhallSecurity(reply);

const manager = await connect(`${url}/soap/manager`, token);
const registry = await connect(`${url}/soap/registry`, token);
const guest = { vo, id: `guest-${Date.now()}` };
await manager.AddMemberAsync({ ...guest, issuer: "local", name: "Zoë", roles: { role: ["external"] } });
await manager.SuspendMemberAsync({ ...guest, reason: "On leave" });
const [{ GetMemberResult: member }] = await registry.GetMemberAsync(guest);
console.log(`${member.name} (${member.id}) is ${member.status}`);

const books = await connect(`${url}/vo/${vo}/services/search`, token);
const [{ SearchResult }] = await books.SearchAsync({ text: "earth" });
for (const book of SearchResult.book) console.log(`Found ${book.title}, by ${book.author}, ${book.year}`);
try {
  await books.SortAsync({ by: "year" });
  console.log("Sort is permitted");
} catch (error) {
  if (!error.root) throw error;
  console.log(`Sort is refused: ${error.root.Envelope.Body.Fault.detail.GuildhallFault.code}`);
}
