# The Great Plains Network's entitlements. biosci brings the other three, and none of them brings biosci.
vo: gpn
entitlementNamespace: urn:mace:greatplains.net
entitlements:
  # Add `issuers: [ENTITY-ID]` to let a campus assert one in eduPersonEntitlement.
  - { name: biosci, implies: [biogrid, repository, "uark.edu:webmpi"] }
  - { name: biogrid }
  - { name: repository }
  - { name: "uark.edu:webmpi" }
members:
  - { id: ada, issuer: local, entitlements: [biosci] }
  - { id: bo, issuer: local, entitlements: [biogrid] }
  - { id: cy, issuer: local, entitlements: [repository] }
  - { id: di, issuer: local, entitlements: ["uark.edu:webmpi"] }
  - { id: eve, issuer: local, entitlements: [biogrid, repository, "uark.edu:webmpi"] }
services:
  - { name: biosci, endpoint: "http://127.0.0.1:9001/biosci" }
  - { name: biogrid, endpoint: "http://127.0.0.1:9001/biogrid" }
  - { name: repository, endpoint: "http://127.0.0.1:9001/repository" }
  - { name: webmpi, endpoint: "http://127.0.0.1:9001/webmpi" }
policies:
  - { at: biosci, file: biosci.xml }
  - { at: biogrid, file: biogrid.xml }
  - { at: repository, file: repository.xml }
  - { at: webmpi, file: webmpi.xml }
