# After the Guanxi project's data-linking service: restricted data is shared only in its owner's working hours.
vo: guanxi
roles:
  - { name: researcher }
members:
  - { id: ada, issuer: local, roles: [researcher] }
  - { id: bo, issuer: local }
services:
  - { name: linking, endpoint: "http://127.0.0.1:9001/linking" }
policies:
  - { at: linking, file: linking.xml }
