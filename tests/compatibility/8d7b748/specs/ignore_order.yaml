mechanism: {python: "stored_code.py:cities_as_first_seen", receives: rows, ignore: [order]}
pairs: [{x: [{city: Oslo}, {city: NO}], x_prime: [{city: NO}]}]
claim: {epsilon: 1}
samples: 300
confidence: 0.999
seed: 0
