mechanism: {python: "stored_code.py:clipped_features", receives: arrays}
neighbors:
  size: 2
  columns:
    features: {range: [0.0, 1.0], shape: [3], values: [.inf]}
  outside: true
claim: {epsilon: 1}
samples: 500
confidence: 0.999
seed: 0
