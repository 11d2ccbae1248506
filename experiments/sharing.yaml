# Whether actors are worth more together, on the hard official instances and generated ones.
instances:
  - official/model_a1_4.txt
  - official/model_a2_[23].txt
  - generate: {processes: 1000, machines: 100, resources: 12, seed: 1}
  - generate: {processes: 1000, machines: 100, resources: 6, seed: 2}
  - generate: {processes: 1000, machines: 50, resources: 9, seed: 3}
  - generate: {processes: 500, machines: 50, resources: 12, seed: 4}
vary:
  pool.share: [true, false]
seeds: 1-5
time_limit: 5s
emulate: 16
