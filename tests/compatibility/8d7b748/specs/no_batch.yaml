mechanism: {python: "stored_code.py:copies", batch: false, params: {size: 2}}
pairs: [{x: [1], x_prime: [0]}]
claim: {epsilon: 1}
samples: 300
confidence: 0.999
seed: 0
