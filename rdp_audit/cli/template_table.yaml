# An rdp-audit spec for a program that takes a table. Paths are relative to this file.

mechanism:
  python: spend_by_city.py:spend_by_city     # this runs code
  receives: rows            # a list of dicts; or pandas, polars, arrays
  params: {epsilon: 0.9}

neighbors:                  # the tables that the search may try
  relation: add_remove      # or replace
  size: [0, 50]             # fewest and most rows
  columns:
    city: {categories: [Oslo, Lima, Pune]}
    amount: {range: [0.0, 100.0]}            # two integers give integers
    # features: {range: [-1.0, 1.0], shape: [20]}
  unit: {column: customer, rows: 6}          # neighbours differ in one customer's rows
  # base: sales.csv         # start from this table
  # Also try missing, infinite, unlisted and out-of-range values. Real tables hold them, and a
  # claim covers them too: one NaN that slips past the clipping gives its row away.
  outside: true

claim: {epsilon: 1.0}       # the audit exits 1 if it refutes this

time: 30s                   # the audit ends by then, or as soon as the claim is refuted
samples: 1e4                # at most, for each database; more can show a smaller leak
confidence: 0.9999          # a correct mechanism fails by chance in at most 1 run of 10,000
seed: 0                     # leave it out for a fresh one each run
