// A whole configuration for FreeRADIUS 3.2: EAP-TTLS/PAP and accounting, both handed to the A4C by rlm_rest.
import { quote, SetupError } from "../errors.js";

/** RFC 5612 keeps this enterprise number for examples. Guildhall has none of its own. */
export const EXAMPLE_VENDOR = 32473;

export interface FreeRadiusSettings {
  /** The A4C's endpoint for this VO, and the credential for it. */
  readonly url: string;
  readonly name: string;
  readonly secret: string;
  /** Whether `guildhall-ca.pem` is beside the configuration. */
  readonly hasOwnCa: boolean;
  readonly listen: string;
  readonly authPort: number;
  readonly accountingPort: number;
  /** Access routers: an address or a network, with its shared secret. */
  readonly clients: readonly { readonly address: string; readonly secret: string }[];
  readonly vendor: number;
}

/** FreeRADIUS expands ${…} as it reads the file, and %{…} in some values at every request. */
function quoted(value: string): string {
  if (/['\\$%]|[^ -~]/.test(value))
    throw new SetupError(`FreeRADIUS cannot be given ${quote(value)}: use printable ASCII without ' \\ $ and %.`);
  return `'${value}'`;
}

/** What the router says of itself and the device. Inside the tunnel the device could say otherwise. */
const FROM_ROUTER = ["Calling-Station-Id", "NAS-Identifier", "NAS-IP-Address", "NAS-IPv6-Address"];

/** Without one, all routers behind this server would look alike. */
const NAME_THE_ROUTER = `if (!&NAS-Identifier && !&NAS-IP-Address && !&NAS-IPv6-Address) {
			update request {
				&NAS-Identifier := "%{%{Packet-Src-IP-Address}:-%{Packet-Src-IPv6-Address}}"
			}
		}`;

function restSection(section: string, path: string, { url, name, secret, hasOwnCa }: FreeRadiusSettings): string {
  return `${section} {
			uri = ${quoted(`${url}/${path}`)}
			method = post
			body = json
			auth = basic
			require_auth = yes
			username = ${quoted(name)}
			password = ${quoted(secret)}
			timeout = 20
			tls {
				check_cert = yes
				check_cert_cn = yes${hasOwnCa ? '\n\t\t\t\tca_info_file = "${confdir}/guildhall-ca.pem"' : ""}
			}
		}`;
}

function listener(type: string, address: string, port: number): string {
  return `listen {
		type = ${type}
		ipaddr = ${address}
		port = ${port}
	}`;
}

export function writeRadiusdConf(settings: FreeRadiusSettings): string {
  const clients = settings.clients.map(
    ({ address, secret }, index) => `client router${index + 1} {
	ipaddr = ${address}
	secret = ${quoted(secret)}
	require_message_authenticator = yes
}`,
  );
  return `# Written by guildhall radius-config. It holds secrets. Start it with: freeradius -f -d THIS_FOLDER
prefix = /usr
libdir = /usr/lib/freeradius:/usr/lib64/freeradius
localstatedir = \${confdir}
logdir = \${confdir}
run_dir = \${confdir}
pidfile = \${confdir}/radiusd.pid
proxy_requests = no
max_requests = 16384

log {
	destination = stdout
}

security {
	reject_delay = 1
}

thread pool {
	start_servers = 8
	max_servers = 64
	min_spare_servers = 4
	max_spare_servers = 64
}

${clients.join("\n\n")}

modules {
	always ok {
		rcode = ok
	}
	eap {
		default_eap_type = ttls
		max_sessions = 16384
		# No session cache: a resumed session would skip the A4C's decision.
		tls-config common {
			private_key_file = "\${confdir}/server.key"
			certificate_file = "\${confdir}/server.pem"
			auto_chain = no
			tls_min_version = "1.2"
			tls_max_version = "1.2"
		}
		ttls {
			tls = common
			virtual_server = inner
			use_tunneled_reply = yes
		}
	}
	rest {
		# Not "authenticate", which would send the user's password in place of this server's secret.
		${restSection("authorize", "authenticate", settings)}
		${restSection("accounting", "accounting", settings)}
		pool {
			start = 0
			min = 0
			max = 64
			spare = 0
			retry_delay = 1
		}
	}
}

server outer {
	${listener("auth", settings.listen, settings.authPort)}
	${listener("acct", settings.listen, settings.accountingPort)}
	authorize {
		${NAME_THE_ROUTER}
		eap
	}
	authenticate {
		eap
	}
	preacct {
		${NAME_THE_ROUTER}
		ok
	}
	# While the A4C is away there is no answer, so the router sends the request again.
	accounting {
		rest {
			notfound = return
			reject = return
			userlock = return
			invalid = return
		}
	}
}

server inner {
	authorize {
		update request {
			${FROM_ROUTER.map((name) => `&${name} !* ANY`).join("\n\t\t\t")}
		}
		update request {
			${FROM_ROUTER.map((name) => `&${name} := &outer.request:${name}`).join("\n\t\t\t")}
		}
		update control {
			&Auth-Type := rest
		}
	}
	authenticate {
		Auth-Type rest {
			rest.authorize {
				updated = 1
			}
			if (updated) {
				ok
			}
		}
	}
}
`;
}

export function writeDictionary({ vendor }: Pick<FreeRadiusSettings, "vendor">): string {
  return `VENDOR Guildhall ${vendor}
BEGIN-VENDOR Guildhall
ATTRIBUTE Guildhall-Ticket 1 string
ATTRIBUTE Guildhall-Identity 2 string
ATTRIBUTE Guildhall-VO 3 string
END-VENDOR Guildhall
`;
}
