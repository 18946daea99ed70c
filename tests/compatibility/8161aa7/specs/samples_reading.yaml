pairs:
  - {p: ../samples/p.grouped.csv, q: ../samples/q.grouped.csv, footer: 1, thousands: "'"}
claim: {epsilon: 1}
confidence: 0.999
seed: 0
