# A document repository behind the Guard. Readers may fetch documents, and curators may also change them.
vo: prairie
entitlements:
  - { name: reader }
  - { name: curator, implies: [reader] }
members:
  - { id: ada, issuer: local, entitlements: [curator] }
  - { id: bo, issuer: local, entitlements: [reader] }
  - { id: cy, issuer: local }
services:
  - { name: repository, description: Prairie documents, endpoint: "https://repository.example.org/", guarded: true }
policies:
  - { at: repository, file: read.xml }
  - { at: repository/Write, file: write.xml }
