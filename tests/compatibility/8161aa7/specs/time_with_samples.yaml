mechanism: {name: laplace, params: {scale: 50}}
pairs: [{x: [1], x_prime: [0]}]
time: 600
stop_early: false
strict: true
claim: {epsilon: 1}
samples: 200
confidence: 0.999
seed: 0
