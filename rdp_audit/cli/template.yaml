# An rdp-audit spec. Paths are relative to this file.

mechanism:                  # one of name, python, command
  name: gaussian            # `rdp-audit mechanisms` lists the built-ins
  params: {scale: 5}
  # python: my_code.py:noisy_sum     # these two run code
  # command: [./mechanism, --flag]
  # on_error: output                 # count an exception as one more outcome

pairs:                      # neighbouring databases
  - {x: [1, 0, 0], x_prime: [0, 0, 0]}
# To search for the worst pair too (`rdp-audit init --table` describes a table):
# neighbors: {relation: replace, size: 10, range: [0, 1]}

claim:                      # optional; the audit exits 1 if it refutes this
  zcdp: 0.02                # rho
  # rdp: {2: 0.04, 5: 0.1}  # or one of these instead: epsilon for each Renyi order
  # gdp: 0.2                # mu of Gaussian DP
  # epsilon: 1.0            # with `delta: 1e-5` for approximate DP
orders: auto                # the Renyi orders likeliest to refute the claim; or a list

time: 30s                   # the audit ends by then, or as soon as the claim is refuted
samples: 1e6                # at most, for each database; more can show a smaller leak
confidence: 0.9999          # a correct mechanism fails by chance in at most 1 run of 10,000
seed: 0                     # leave it out for a fresh one each run
