mechanism: {python: "stored_code.py:row_count", params: {scale: 0.2}}
pairs:
  - x: {parts: [{record: {user: 0, features: [0.5]}, times: 201, count_up: user, every: 2, shapes: {features: [3]}}]}
    x_prime: {parts: [{record: {user: 0, features: [0.5]}, times: 200, count_up: user, every: 2, shapes: {features: [3]}}]}
    relation: add_remove
claim: {epsilon: 1}
samples: 500
confidence: 0.999
seed: 0
