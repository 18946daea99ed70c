mechanism: {python: "stored_code.py:each_answer"}
neighbors: {relation: one_within_one, size: 2}
claim: {epsilon: 1}
samples: 500
confidence: 0.999
seed: 0
