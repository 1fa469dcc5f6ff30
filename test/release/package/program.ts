// A user's program. It is compiled and run beside the installed package, never in the checkout.
import { GuildhallClient, GuildhallError, type Input, type Result } from "guildhall";

const [server = "", token] = process.argv.slice(2);
const client = new GuildhallClient({ server, token });

const input: Input<"CreateVo"> = { vo: "installed" };
await client.invoke("CreateVo", input);
const vos: Result<"ListVos"> = await client.invoke("ListVos", {});
for (const { name, created } of vos.items) console.log(name, created instanceof Date);

try {
  await client.invoke("GetMember", { vo: "installed", id: "nobody" });
} catch (error) {
  if (error instanceof GuildhallError) console.log(error.code);
}
await client.close();

// These would compile if the types had decayed to any.
// @ts-expect-error An amount is text.
export const budget: Input<"SetBudget"> = { vo: "installed", amount: 1, currency: "EUR" };
// @ts-expect-error The VO is missing.
export const incomplete: Input<"CreateVo"> = {};
