/** The addresses of an installation, which are also its issuer names and audiences. */
export class Site {
  /** The public URL, without a trailing slash. It is also the A4C's issuer name. */
  readonly url: string;
  private readonly parsed: URL;

  constructor(publicUrl: string) {
    this.parsed = new URL(publicUrl);
    this.url = this.parsed.href.replace(/\/+$/, "");
  }

  get isTls(): boolean {
    return this.parsed.protocol === "https:";
  }

  /** The issuer of a VO's service tokens. */
  services(vo: string): string {
    return `${this.vo(vo)}/services`;
  }

  /** The audience of callers' tokens, and the issuer of the VO's outbound assertions. */
  vo(vo: string): string {
    return `${this.url}/vo/${encodeURIComponent(vo)}`;
  }

  service(vo: string, service: string): string {
    return `${this.vo(vo)}/services/${encodeURIComponent(service)}`;
  }

  /** One of the installation's SAML endpoints or, with `vo`, of that VO's. */
  saml(name: string, vo?: string): string {
    return `${vo === undefined ? this.url : this.vo(vo)}/saml/${name}`;
  }

  endpoint(contract: string): string {
    return `${this.url}/soap/${contract}`;
  }

  /** What follows the public URL in `url`, or undefined if `url` is not under it. */
  pathOf(url: string): string | undefined {
    const other = URL.parse(url);
    const base = this.parsed.pathname.replace(/\/+$/, "");
    if (other?.origin !== this.parsed.origin || !`${other.pathname}/`.startsWith(`${base}/`)) return undefined;
    return other.pathname.slice(base.length);
  }

  contains(url: string): boolean {
    return this.pathOf(url) !== undefined;
  }
}
