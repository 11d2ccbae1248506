# The same as ablation.yaml, for what needs many actors.
instances:
  - official/model_a2_[23].txt
portfolios:
  all: default
  no_population: {heuristics: [{name: adaptive, population: false, replicas: auto}]}
seeds: 1-5
time_limit: 2s
emulate: 16
