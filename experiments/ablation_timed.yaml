# The same as ablation.yaml, for what changes how long a trial takes.
instances: official/model_b_9.txt
portfolios:
  all: default
  no_filter_limit: {heuristics: [{name: adaptive, filter_limit: false}]}
seeds: 1-5
time_limit: 12s
cpus: 1
