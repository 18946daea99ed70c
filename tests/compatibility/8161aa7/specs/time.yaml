mechanism: {name: laplace, params: {scale: 0.1}}
pairs: [{x: [1], x_prime: [0]}]
time: 10m
claim: {epsilon: 1}
confidence: 0.999
seed: 0
