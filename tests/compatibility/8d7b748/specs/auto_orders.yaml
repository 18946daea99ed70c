mechanism: {name: gaussian, params: {scale: 1}}
claim: {zcdp: 0.05, relation: replace}
orders: auto
samples: 5000
confidence: 0.999
seed: 0
