# Actors that share a pool, against the best of as many that work alone.
instances:
  - official/model_a1_4.txt
  - official/model_a2_[23].txt
  - {name: t1, generate: {processes: 1000, machines: 100, resources: 12, seed: 1}}
  - {name: t2, generate: {processes: 1000, machines: 100, resources: 6, seed: 2}}
  - {name: t3, generate: {processes: 1000, machines: 50, resources: 9, seed: 3}}
  - {name: t4, generate: {processes: 500, machines: 50, resources: 12, seed: 4}}
vary:
  pool.share: [true, false]
seeds: 1-5
time_limit: 2s
emulate: 16
