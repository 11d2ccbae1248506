# The same as ablation.yaml, for those that change how long a trial takes, or need a longer run.
instances:
  - official/model_b_[259].txt
portfolios:
  all: default
  no_brief: {heuristics: [{name: adaptive, without_row: "bound met, brief"}]}
  no_too_thrifty: {heuristics: [{name: adaptive, without_row: too thrifty}]}
  no_filter_limit: {heuristics: [{name: adaptive, filter_limit: false}]}
only:
  no_brief: b_5
  no_too_thrifty: b_2
  no_filter_limit: b_9
seeds: 1-5
time_limit: 12s
cpus: 1
