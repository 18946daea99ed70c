mechanism: {python: "searched_code.py:many_orders"}
neighbors:
  relation: add_remove
  tables:
    users: {base: ../databases/users.csv, key: id, public: true}
    orders:
      key: id
      size: [0, 130]
      columns:
        user: {references: users}
        day: {range: [2024-01-01, 2024-03-31]}
claim: {epsilon: 1}
samples: 100
confidence: 0.999
seed: 0
