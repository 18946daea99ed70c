mechanism: {python: "stored_code.py:telling_name_and_shape", ignore: [labels, shape]}
pairs: [{x: [1], x_prime: [0]}]
claim: {epsilon: 1}
samples: 300
confidence: 0.999
seed: 0
