mechanism: {name: gaussian, params: {scale: 4}}
claim: {dpsgd: {noise_multiplier: 2, sample_rate: 1, steps: 2}}
pairs: [{x: [1, 0], x_prime: [0]}]
samples: 5000
strict: true
confidence: 0.999
seed: 0
