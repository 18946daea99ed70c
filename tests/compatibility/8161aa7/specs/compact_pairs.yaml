mechanism: {python: "stored_code.py:row_count", params: {scale: 0.1}}
pairs:
  # This is as a report of 8d7b748 gave it. Later reports write `fill` in place of `count_up`.
  - {x: {parts: [{record: {user: 1, city: Pune}, times: 120, count_up: user, every: 1}, {record: {user: 121, city: Pune}, times: 4}]}, x_prime: {parts: [{record: {user: 1, city: Pune}, times: 120, count_up: user, every: 1}]}, unit: user}
  # This has the keys of `fill` that the pairs in ../found do not use.
  - x:
      parts:
        - record: {user: 7, n: 0, label: "", city: "", name: "", v: [1, 2]}
          times: 6
          count_up: user
          every: 4
          shapes: {v: [3]}
          fill:
            n: {start: 10, step: 5, count: 3, skip: 1}
            label: {start: 9, step: -2, text: "no. {}", every: 2}
            city: {values: [Lima, Oslo], every: 2, skip: 1}
            name:
              distinct:
                - {from_file: ../databases/ledger.parquet, take: shop}
                - {from_file: ../databases/users.csv, take: id}
              rows: [1, 5]
              step: 2
    x_prime: {parts: []}
  # Reading keys may stand beside a file or beside the pair.
  - x: {from_file: ../databases/ledger.csv, footer: 1, thousands: "."}
    x_prime: {from_file: ../databases/ledger.csv, footer: 1, thousands: ".", remove: [0]}
    types: {day: date}
  - x: {from_file: ../databases/ledger.spaced.csv}
    x_prime: {from_file: ../databases/ledger.spaced.csv, remove: [0]}
    footer: 1
    thousands: space
claim: {epsilon: 0.1}
samples: 50
confidence: 0.999
seed: 0
