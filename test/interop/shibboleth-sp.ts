// An application behind Apache and shibd, which knows the VO from its metadata alone.
import fs from "node:fs";
import { freePort } from "../../src/store/ports.js";
import { filesIn } from "../support/cleanup.js";
import { daemon } from "../support/daemon.js";
import { ask, tlsFiles } from "../support/https-site.js";
import { run } from "../support/outside.js";
import { makeKey } from "../support/tokens.js";

const HOST = "127.0.0.3";
const MODULES = "/usr/lib/apache2/modules";
export const SHIBBOLETH = ["/usr/sbin/apache2", "/usr/sbin/shibd", "resolvertest", `${MODULES}/mod_shib.so`];

/** `issuer` is the VO's entityID. Apache lets in those who have `entitlement`. */
export async function startApplication(issuer: string, entitlement: string) {
  const address = `${HOST}:${await freePort()}`;
  const url = `https://${address}`;
  const [signing, encryption, tls] = [makeKey("signing"), makeKey("encryption"), tlsFiles(HOST)];
  const file = filesIn({
    "signing.key": signing.key,
    "signing.crt": signing.certificate,
    "encryption.key": encryption.key,
    "encryption.crt": encryption.certificate,
    "vo.xml": (await ask(`${issuer}/saml/metadata`)).text,
    "www/wiki": "The wiki's front page",
  });
  // Apache's workers are another user's.
  fs.chmodSync(file(), 0o755);

  /** `settings` are attributes of ApplicationDefaults. */
  function configure(name: string, settings = "") {
    const config = `<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
      <UnixListener address="${file("shibd.sock")}"/>
      <ApplicationDefaults entityID="${url}/shibboleth" REMOTE_USER="persistent-id" ${settings}>
        <Sessions relayState="ss:mem" handlerSSL="true" cookieProps="https" redirectLimit="exact">
          <SSO entityID="${issuer}">SAML2</SSO>
          <Handler type="MetadataGenerator" Location="/Metadata" signing="false"/>
          <Handler type="Session" Location="/Session" showAttributeValues="true"/>
        </Sessions>
        <Errors supportContact="root@localhost"/>
        <MetadataProvider type="XML" validate="true" path="${file("vo.xml")}"/>
        <AttributeExtractor type="XML" path="/etc/shibboleth/attribute-map.xml"/>
        <AttributeExtractor type="XML">
          <Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map">
            <Attribute name="urn:oid:1.3.6.1.4.1.5923.1.5.1.1" id="isMemberOf"/>
            <Attribute name="urn:guildhall:attribute:role" id="role"/>
            <Attribute name="urn:guildhall:attribute:id" id="member"/>
          </Attributes>
        </AttributeExtractor>
        <AttributeResolver type="Query" subjectMatch="true"/>
        <AttributeFilter type="XML" path="/etc/shibboleth/attribute-policy.xml"/>
        <CredentialResolver type="File" use="signing" key="${file("signing.key")}" certificate="${file("signing.crt")}"/>
        <CredentialResolver type="File" use="encryption" key="${file("encryption.key")}" certificate="${file("encryption.crt")}"/>
      </ApplicationDefaults>
      <SecurityPolicyProvider type="XML" path="/etc/shibboleth/security-policy.xml"/>
      <ProtocolProvider type="XML" path="/etc/shibboleth/protocols.xml"/>
    </SPConfig>`;
    const logger = [
      "log4j.rootCategory=WARN, out",
      "log4j.appender.out=org.apache.log4j.FileAppender",
      `log4j.appender.out.fileName=${file(`${name}.log`)}`,
      "log4j.appender.out.append=false",
      "log4j.appender.out.layout=org.apache.log4j.BasicLayout",
    ];
    fs.writeFileSync(file(name), config);
    fs.writeFileSync(file(`${name}.logger`), logger.join("\n"));
    return { PATH: process.env.PATH, SHIBSP_LOGGING: file(`${name}.logger`), SHIBSP_CONFIG: file(name) };
  }

  const env = configure("shibboleth2.xml");
  const modules = ["mpm_event", "authn_core", "authz_core", "ssl"];
  fs.writeFileSync(
    file("httpd.conf"),
    `ServerRoot ${file()}
    ServerName ${url}
    Listen ${address}
    PidFile httpd.pid
    ErrorLog httpd.log
    DefaultRuntimeDir ${file()}
    User www-data
    Group www-data
    ${modules.map((name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`).join("\n")}
    LoadModule mod_shib ${MODULES}/mod_shib.so
    ShibConfig ${env.SHIBSP_CONFIG}
    SSLEngine on
    SSLCertificateFile ${tls.tlsCert}
    SSLCertificateKeyFile ${tls.tlsKey}
    DocumentRoot ${file("www")}
    <Location /wiki>
      AuthType shibboleth
      ShibRequestSetting requireSession 1
      Require shib-attr entitlement ${entitlement}
    </Location>`,
  );
  const shibd = daemon("/usr/sbin/shibd", ["-F", "-f", "-c", env.SHIBSP_CONFIG, "-p", file("shibd.pid")], { env });
  await shibd.comesUp(() => fs.existsSync(file("shibd.sock")));
  // Apache signals its whole process group when it stops.
  const apache = daemon("/usr/sbin/apache2", ["-f", file("httpd.conf"), "-DFOREGROUND"], { env, detached: true });
  const metadata = () => ask(`${url}/Shibboleth.sso/Metadata`);
  await apache.comesUp(metadata);

  return {
    url,
    metadata: (await metadata()).text,
    /** All that resolvertest prints and logs. Its exit code does not tell why a query failed. */
    async resolve(name: string, format: string, settings: string) {
      const nameFormat = `urn:oasis:names:tc:SAML:1.1:nameid-format:${format}`;
      const args = ["-n", name, "-i", issuer, "-saml2", "-f", nameFormat];
      const { stdout, stderr } = await run("resolvertest", args, { env: configure("resolver.xml", settings) });
      return stdout + stderr + fs.readFileSync(file("resolver.xml.log"), "utf8");
    },
  };
}
