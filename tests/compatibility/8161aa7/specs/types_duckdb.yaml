mechanism: {python: "stored_code.py:sql_count", receives: duckdb, params: {table: orders, scale: 0.1}}
pairs:
  - x:
      users: [{id: 1, land: FR}]
      orders: [{user: 1, day: 2024-03-31, at: "2024-03-31T12:30:00", amount: 9, note: 7}]
    x_prime: {users: [], orders: []}
    unit: users
    types:
      users: {id: int32, land: {categories: [DE, FR]}}
      orders: {user: int32, day: date, at: datetime, amount: float32, note: text}
claim: {epsilon: 0.1}
samples: 30
confidence: 0.999
seed: 0
