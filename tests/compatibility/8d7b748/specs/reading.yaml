pairs:
  - {p: ../samples/p.semicolons.csv, q: ../samples/q.semicolons.csv, separator: ";", header: true, column: [value]}
  - {p: ../samples/p.nested.json, q: ../samples/q.nested.json, json_path: result.samples}
  - {p: ../samples/p.split.json, q: ../samples/q.split.json, orient: split}
  - {p: ../samples/p.counts.json, q: ../samples/q.counts.json, orient: counts}
  - {p: ../samples/p.versions.txt, q: ../samples/q.versions.txt, separator: none, header: false, spellings: apart}
claim: {epsilon: 0.1}
confidence: 0.999
seed: 0
