pairs: [{p: ../samples/included.npy, q: ../samples/excluded.npy}]
one_run: true
claim: {gdp: 0.25}
confidence: 0.999
seed: 0
