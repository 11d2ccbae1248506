# The same as ablation.yaml, for those that five seeds leave open.
instances:
  - official/model_a2_[123].txt
  - official/model_b_4.txt
  - {model: official/model_a2_4.txt, iterations: 80M}
  - {model: official/model_a2_2.txt, name: a2_2_long, iterations: 200M}
portfolios:
  all: default
  no_bound_met: {heuristics: [{name: adaptive, without_row: bound met}]}
  no_tight: {heuristics: [{name: adaptive, without_row: tight}]}
  no_near_the_bound: {heuristics: [{name: adaptive, without_row: near the bound}]}
  no_group_annealing: {heuristics: [{name: adaptive, group_annealing: false}]}
  no_population: {heuristics: [{name: adaptive, population: false}]}
  no_chains: {heuristics: [{name: adaptive, chains: false}]}
only:
  no_bound_met: b_4
  no_tight: [a2_2, a2_3]
  no_near_the_bound: a2_4
  no_group_annealing: a2_1
  no_population: [a2_2, a2_2_long]
  no_chains: [a2_2, a2_2_long, a2_3]
seeds: 1-10
iterations: 50M
cpus: 1
