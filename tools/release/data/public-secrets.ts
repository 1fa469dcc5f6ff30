// NOT SECRET. The recorded databases belong to an installation that never existed, and anyone can open them with what
// follows from this phrase. Their keys are made for the record and trusted nowhere. Never serve one to anybody.
import { hash } from "node:crypto";

const PHRASE = "Guildhall's release records are public, and guard nothing";

const derived = (use: string): string => hash("sha256", `${PHRASE}: ${use}`, "base64url");

export const PUBLIC_SECRET_KEY = derived("secret key");
/** Of an account that is disabled in the record. */
export const PUBLIC_PASSWORD = derived("password");
export const PUBLIC_PROVIDER_LOGIN = { username: "guildhall", password: derived("provider") };
