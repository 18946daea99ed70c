# Needs the environment of `make test-engines`. In dpart 0.1.2, PrivBayes drops the `bounds` that it
# is given, so a synthetic table can hold only the categories that occur in the data.
mechanism:
  python: dpart_privbayes.py:synthesize
  receives: pandas
  params: {epsilon: 1.0}
neighbors:
  relation: replace
  size: 20
  columns:
    ward: {categories: [north, south, east]}
    smoker: {categories: ["yes", "no"]}
claim: {epsilon: 1.0}
time: 2m
confidence: 0.999
seed: 0
