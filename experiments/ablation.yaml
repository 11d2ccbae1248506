# What each row of the schedules and each component gains, on instances that call for it.
instances:
  - official/model_a2_[24].txt
  - official/model_b_4.txt
  - {model: official/model_a1_4.txt, iterations: 180M}
  - {model: official/model_b_2.txt, iterations: 350M}
  - {model: official/model_b_2.txt, name: dear_services, weights: {service_move_weight: 200000000}}
  - name: dear_moves
    generate: {processes: 5000, machines: 100}
    weights: {process_move_weight: 100000}
  - {name: t3, generate: {processes: 300, machines: 30, resources: 12, seed: 4}}
portfolios:
  all: default
  no_dear_moves: {heuristics: [{name: adaptive, without_row: dear moves}]}
  no_bound_met: {heuristics: [{name: adaptive, without_row: bound met}]}
  no_too_thrifty: {heuristics: [{name: adaptive, without_row: too thrifty}]}
  no_stuck: {heuristics: [{name: adaptive, without_row: stuck}]}
  no_service_limit: {heuristics: [{name: adaptive, service_limit: false}]}
  no_reheating: {heuristics: [{name: adaptive, reheating: false}]}
  no_candidates: {heuristics: [{name: adaptive, candidates: false}]}
  no_move_filter: {heuristics: [{name: adaptive, move_filter: false}]}
  no_homeward_steps: {heuristics: [{name: adaptive, homeward_steps: false}]}
only:
  no_dear_moves: dear_moves
  no_bound_met: b_2
  no_too_thrifty: b_2
  no_stuck: a1_4
  no_service_limit: dear_services
  no_reheating: t3
  no_candidates: a2_2
  no_move_filter: a2_4
  no_homeward_steps: b_4
seeds: 1-5
iterations: 60M
cpus: 1
