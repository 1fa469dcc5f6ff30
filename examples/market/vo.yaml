# A service with a price, for two local accounts. Apply it with: guildhall apply examples/market/vo.yaml --data ./data
vo: market
roles:
  - name: medic
members:
  - { id: ada, issuer: local, roles: [medic], manager: true }
  - { id: bo, issuer: local, providers: [cardionet] }
services:
  - name: heart
    provider: cardionet
    endpoint: http://127.0.0.1:9001/heart
    replicas: [http://127.0.0.1:9002/heart]
    threshold: 20
policies:
  - { at: heart, file: heart.xml }
offers:
  - service: heart
    kind: heart-monitoring
    description: Pulse and ECG from a patient’s wearable
    capacity: 10
    latencyMs: 500
    availability: 99.9
    guarantees:
      - { metric: samples, atLeast: 250 }
    tariff:
      currency: EUR
      perCall: 0.05
      perMinute: 0.10
    credit: { amount: 1.50, currency: EUR }
    policy: supported.xml
budgets:
  - { member: ada, issuer: local, amount: 500, currency: EUR, per: month }
