# The same as ablation.yaml, for those that five seeds leave open.
instances:
  - official/model_a2_[123].txt
  - official/model_b_1.txt
  - {model: official/model_a2_4.txt, iterations: 80M}
  - name: dear_moves
    generate: {processes: 5000, machines: 100}
    weights: {process_move_weight: 100000}
portfolios:
  all: default
  no_tight: {heuristics: [{name: adaptive, without_row: tight}]}
  no_near_the_bound: {heuristics: [{name: adaptive, without_row: near the bound}]}
  no_group_annealing: {heuristics: [{name: adaptive, group_annealing: false}]}
  no_population: {heuristics: [{name: adaptive, population: false}]}
  no_chains: {heuristics: [{name: adaptive, chains: false}]}
  no_hurried: {heuristics: [{name: adaptive, without_row: hurried}]}
  no_plain_dear_moves: {heuristics: [{name: adaptive, plain_dear_moves: false}]}
  no_stranded_penalty: {heuristics: [{name: adaptive, stranded_penalty: false}]}
only:
  no_hurried: b_1
  no_plain_dear_moves: dear_moves
  no_stranded_penalty: b_1
  no_tight: [a2_2, a2_3]
  no_near_the_bound: a2_4
  no_group_annealing: a2_1
  no_population: a2_2
  no_chains: [a2_2, a2_3]
seeds: 1-20
iterations: 50M
cpus: 1
