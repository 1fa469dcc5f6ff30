# After DyVOSE's teaching grid. Two student teams search and sort. Externals only search, less often and after the teams.
vo: dyvose
roles:
  - { name: external }
  - { name: studentteam1, inherits: [external] }
  - { name: studentteam2, inherits: [external] }
members:
  - { id: ada, issuer: local, roles: [studentteam1] }
  - { id: bo, issuer: local, roles: [studentteam2] }
  - { id: cy, issuer: local, roles: [external] }
  - { id: di, issuer: local }
services:
  - { name: texts, endpoint: "http://127.0.0.1:9001/texts" }
policies:
  - { at: texts, file: priorities.xml }
  - { at: texts/Sort, file: sort.xml }
