# The VO of the guides, in front of examples/books. Apply it with: guildhall apply examples/greatplains/vo.yaml --data data
vo: greatplains
roles:
  - name: external
  - name: researcher
    inherits: [external]
members:
  - { id: ada, issuer: local, roles: [researcher], manager: true }
  - { id: bo, issuer: local, roles: [external] }
services:
  - name: search
    endpoint: http://127.0.0.1:9001/search
    wsdl: ../books/books.wsdl
policies:
  - { at: search, file: search.xml }
  - { at: search/Sort, file: sort.xml }
