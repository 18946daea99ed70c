mechanism: {python: "stored_code.py:Laplace.m", init: {epsilon: 4}, ship: [stored_code.py]}
pairs: [{x: [1], x_prime: [0], relation: replace}]
claim: {epsilon: 1}
samples: 1000
confidence: 0.999
seed: 0
