"""Calls Search with zeep's own WS-Security plug-ins, and prints a line for each call.

Usage: zeep_wsse.py WSDL password USER | zeep_wsse.py WSDL Signature|BinarySignature KEY CERTIFICATE
"""

import os
import sys
from datetime import datetime, timezone

import xmlsec
from zeep import Client
from zeep.exceptions import Fault
from zeep.wsse import signature
from zeep.wsse.username import UsernameToken
from zeep.wsse.utils import WSU, get_security_header

wsdl, kind, *args = sys.argv[1:]


def search(wsse):
    try:
        print(Client(wsdl, wsse=wsse).service.Search(text="earth")[0].title)
    except Fault as fault:
        print(f"{fault.detail.findtext('.//{urn:guildhall:1}code')}: {fault.message}")


def signer(timestamp, **methods):
    class Signer(getattr(signature, kind)):
        def apply(self, envelope, headers):
            # zeep signs a Timestamp that it finds, but adds none.
            if timestamp:
                get_security_header(envelope).append(WSU.Timestamp(WSU.Created(datetime.now(timezone.utc).isoformat())))
            return super().apply(envelope, headers)

        # zeep would check the reply against the caller's own certificate.
        def verify(self, envelope):
            return envelope

    return Signer(*args, **methods)


if kind == "password":
    for use_digest in (False, True):
        search(UsernameToken(args[0], os.environ["GUILDHALL_PASSWORD"], use_digest=use_digest))
else:
    sha256 = {"signature_method": xmlsec.Transform.RSA_SHA256, "digest_method": xmlsec.Transform.SHA256}
    search(signer(False, **sha256))
    search(signer(True))
    search(signer(True, **sha256))
