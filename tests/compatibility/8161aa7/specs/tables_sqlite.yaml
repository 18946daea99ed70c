mechanism: {python: "stored_code.py:sql_count", receives: sqlite, params: {table: orders, scale: 0.2}}
neighbors:
  relation: add_remove
  tables:
    shops:
      base: ../databases/shops.json
      json_path: export.shops
      orient: split
      key: shop
      public: true
    users:
      key: id
      size: [0, 2]
      columns:
        land: {categories: [DE, FR], type: category}
        name: {type: text}
    orders:
      size: [0, 4]
      columns:
        user: {references: users}
        shop: {references: shops}
        day: {range: [2024-01-01, 2024-03-31], type: date}
        at: {range: ["2024-01-01T08:00:00", "2024-01-01T18:00:00"], type: datetime}
        amount: {range: [0.0, 9.0], type: float32}
  unit: {table: users, rows: 2}
claim: {epsilon: 1}
samples: 100
confidence: 0.999
seed: 0
