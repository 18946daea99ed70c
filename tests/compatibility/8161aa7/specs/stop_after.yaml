mechanism: {name: laplace, params: {scale: 50}}
pairs: [{x: [1], x_prime: [0]}]
stop_after: 3
claim: {epsilon: 1}
samples: 1e6
confidence: 0.999
seed: 0
