mechanism: {python: "searched_code.py:many_rows"}
neighbors: {relation: add_remove, size: 130, range: [0, 9]}
claim: {epsilon: 1}
samples: 100
confidence: 0.999
seed: 0
