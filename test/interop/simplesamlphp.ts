// A campus: SimpleSAMLphp, which knows Guildhall from /saml/metadata alone.
import type { Page } from "playwright-core";
import { freePort } from "../../src/store/ports.js";
import { filesIn } from "../support/cleanup.js";
import { daemon } from "../support/daemon.js";
import { ask, follow, type HttpsServer, sees } from "../support/https-site.js";
import { BINDING } from "../support/portal.js";
import { PASSWORD } from "../support/server.js";
import { makeKey } from "../support/tokens.js";

const WWW = "/usr/share/simplesamlphp/www";
export const SIMPLESAMLPHP = ["php", WWW];
const USERS = ["ada", "bo", "cy", "di"];

export async function startCampus(
  server: HttpsServer,
  { name = "University of the North", scope = "north.example", host = "127.0.0.2", binding = "HTTP-Redirect" } = {},
) {
  const address = `${host}:${await freePort()}`;
  const [url, entityId] = [`http://${address}`, `https://idp.${scope}/idp`];
  const { key, certificate } = makeKey(scope);
  const users = USERS.map(
    (user) => `'${user}:${PASSWORD}' => [
      'eduPersonPrincipalName' => '${user}@${scope}', 'mail' => '${user}@${scope}',
      'eduPersonAffiliation' => ['member', 'staff'], 'isMemberOf' => 'campus-choir',
    ]`,
  );
  const file = filesIn({
    "idp.key": key,
    "idp.crt": certificate,
    "guildhall.xml": (await ask(`${server.url}/saml/metadata`)).text,
    "authsources.php": `<?php $config = ['users' => ['exampleauth:UserPass', ${users}]];`,
    "config.php": `<?php $config = [
      'baseurlpath' => '${url}/',
      'certdir' => __DIR__, 'datadir' => __DIR__, 'tempdir' => __DIR__, 'metadatadir' => __DIR__,
      'attributenamemapdir' => '/etc/simplesamlphp/attributemap/',
      'secretsalt' => '${PASSWORD}', 'auth.adminpassword' => '${PASSWORD}',
      'admin.checkforupdates' => false, 'trusted.url.domains' => [], 'timezone' => 'UTC',
      'logging.handler' => 'errorlog', 'showerrors' => true,
      'enable.saml20-idp' => true,
      'module.enable' => ['exampleauth' => true, 'core' => true, 'saml' => true],
      'session.cookie.secure' => false, 'session.phpsession.savepath' => __DIR__,
      'metadata.sources' => [['type' => 'flatfile'], ['type' => 'xml', 'file' => __DIR__ . '/guildhall.xml']],
    ];`,
    "saml20-idp-hosted.php": `<?php $metadata['${entityId}'] = [
      'host' => '__DEFAULT__', 'auth' => 'users', 'privatekey' => 'idp.key', 'certificate' => 'idp.crt',
      'scope' => ['${scope}'], 'UIInfo' => ['DisplayName' => ['en' => '${name}']],
      'SingleSignOnServiceBinding' => '${BINDING}:${binding}', 'SingleLogoutServiceBinding' => '${BINDING}:${binding}',
      'assertion.encryption' => true, 'validate.authnrequest' => true, 'validate.logout' => true, 'sign.logout' => true,
      'attributes.NameFormat' => 'urn:oasis:names:tc:SAML:2.0:attrname-format:uri',
      'authproc' => [100 => ['class' => 'core:AttributeMap', 'name2oid']],
    ];`,
  });
  const env = { PATH: process.env.PATH, SIMPLESAMLPHP_CONFIG_DIR: file() };
  const php = daemon("php", ["-S", address, "-t", WWW], { env });
  const metadata = () => fetch(`${url}/saml2/idp/metadata.php`);
  await php.comesUp(metadata);
  // Its NameID is transient, and AES-CBC is all that it encrypts with.
  const rules = { idAttribute: "eduPersonPrincipalName", allowCbc: true };
  await server.operator.invoke("TrustMetadata", { name: scope, content: await (await metadata()).text(), ...rules });

  async function logIn(page: Page, user: string) {
    await sees(page, "Enter your username and password");
    await page.locator("#username").fill(user);
    await page.locator("#password").fill(PASSWORD);
    await page.locator("#password").press("Enter");
  }
  return {
    name,
    url,
    entityId,
    logIn,
    /** From "Where are you from?". */
    async signIn(page: Page, user: string) {
      await sees(page, "Where are you from?");
      await page.getByRole("searchbox").fill(scope);
      await page.getByRole("searchbox").press("Enter");
      await page.waitForURL(/search=/);
      await follow(page, name);
      await logIn(page, user);
    },
  };
}

export type RealCampus = Awaited<ReturnType<typeof startCampus>>;
