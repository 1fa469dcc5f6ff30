// The two Node.js peers: node node-gateway.js PORT PROVIDER_URL [ISSUER_CERT.pem]
// Without a certificate it is a plain proxy. With one it calls xml-crypto's checkSignature on every signature.
import { Buffer } from "node:buffer";
import fs from "node:fs";
import http from "node:http";
import { DOMParser } from "@xmldom/xmldom";
import { Pool } from "undici";
import { SignedXml } from "xml-crypto";

const DS = "http://www.w3.org/2000/09/xmldsig#";
const SAML = "urn:oasis:names:tc:SAML:2.0:assertion";
const HEADERS = { "content-type": "text/xml; charset=utf-8" };
const [port, provider, certificateFile] = process.argv.slice(2);
const issuerCertificate = certificateFile && fs.readFileSync(certificateFile, "utf8");
const { origin, pathname: path } = new URL(provider);
const pool = new Pool(origin);

function verified(text) {
  const message = new DOMParser().parseFromString(text, "text/xml");
  const [assertion] = message.getElementsByTagNameNS(SAML, "Assertion");
  const [subject] = assertion.getElementsByTagNameNS(SAML, "Subject");
  for (const signature of message.getElementsByTagNameNS(DS, "Signature")) {
    const publicCert =
      signature.parentNode === assertion
        ? issuerCertificate
        : SignedXml.getCertFromKeyInfo(subject.getElementsByTagNameNS(DS, "KeyInfo")[0]);
    const checker = new SignedXml({ publicCert });
    checker.loadSignature(signature);
    if (!checker.checkSignature(text)) throw new Error("bad signature");
  }
  const security = assertion.parentNode;
  security.parentNode.removeChild(security);
  return message.toString();
}

// undici's lowest interface, so that the plain proxy really is the ceiling.
function forward(body, response) {
  const chunks = [];
  pool.dispatch(
    { path, method: "POST", headers: HEADERS, body },
    {
      onRequestStart() {},
      onResponseStart: (_controller, status) => (response.statusCode = status),
      onResponseData: (_controller, chunk) => chunks.push(chunk),
      onResponseEnd: () => response.setHeader("content-type", HEADERS["content-type"]).end(Buffer.concat(chunks)),
      onResponseError: () => response.writeHead(502).end(),
    },
  );
}

http
  .createServer((request, response) => {
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => {
      const body = Buffer.concat(chunks);
      try {
        forward(issuerCertificate ? verified(body.toString()) : body, response);
      } catch (error) {
        response.writeHead(500).end(error.message);
      }
    });
  })
  .listen(Number(port), "127.0.0.1");
