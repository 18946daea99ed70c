mechanism: {name: gaussian, params: {scale: 0.5}}
claim: {gdp: 0.5}
samples: 5000
confidence: 0.999
seed: 0
