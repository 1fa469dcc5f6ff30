"""Usage: GUILDHALL_PASSWORD=... python3 client.py URL VO USER"""

import copy
import os
import sys
import time

from zeep import Client
from zeep.exceptions import Fault
from zeep.wsse.username import UsernameToken
from zeep.wsse.utils import get_security_header


class SamlToken:
    """A WS-Security plug-in that sends an assertion."""

    def __init__(self, assertion):
        self.assertion = assertion

    def apply(self, envelope, headers):
        get_security_header(envelope).append(copy.deepcopy(self.assertion))
        return envelope, headers

    def verify(self, envelope):
        return envelope


url, vo, user = sys.argv[1:]

a4c = Client(f"{url}/soap/a4c?wsdl", wsse=UsernameToken(user, os.environ["GUILDHALL_PASSWORD"]))
[issued] = a4c.bind("A4CService", "TrustIssueSoap11").Issue(
    RequestType="http://docs.oasis-open.org/ws-sx/ws-trust/200512/Issue",
    AppliesTo={"EndpointReference": {"Address": f"{url}/vo/{vo}"}},
)
token = SamlToken(issued.RequestedSecurityToken._value_1)

manager = Client(f"{url}/soap/manager?wsdl", wsse=token).service
registry = Client(f"{url}/soap/registry?wsdl", wsse=token).service
guest = f"guest-{int(time.time())}"
manager.AddMember(vo=vo, id=guest, issuer="local", name="Zoë", roles={"role": ["external"]})
manager.SuspendMember(vo=vo, id=guest, reason="On leave")
member = registry.GetMember(vo=vo, id=guest)
print(f"{member.name} ({member.id}) is {member.status}")

books = Client(f"{url}/vo/{vo}/services/search?wsdl", wsse=token).service
for book in books.Search(text="earth"):
    print(f"Found {book.title}, by {book.author}, {book.year}")
try:
    books.Sort(by="year")
    print("Sort is permitted")
except Fault as fault:
    print("Sort is refused:", fault.detail.findtext(".//{urn:guildhall:1}code"))
