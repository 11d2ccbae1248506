# What each component of the default search gains, on the instances that call for it.
instances:
  - {model: official/model_a2_2.txt, iterations: 240M}
  - {model: official/model_a1_4.txt, iterations: 240M}
  - official/model_b_[1349].txt
  - {model: official/model_b_2.txt, name: dear_services, weights: {service_move_weight: 200000000}}
  - name: dear_moves
    generate: {processes: 5000, machines: 100}
    weights: {process_move_weight: 100000}
  - {name: g20, generate: {processes: 20000, machines: 2000}}
  - {name: g30, generate: {processes: 30000, machines: 600}}
  - {name: d50, generate: {processes: 50000, machines: 500}}
  - {name: d8, generate: {processes: 50000, machines: 500, resources: 8, seed: 3}}
  - {name: g8_continued, generate: {processes: 8000, machines: 800}, start_after: 1M}
portfolios:
  all: default
  no_dear_move_probes: {heuristics: [{name: adaptive, dear_move_probes: false}]}
  no_plain_dear_moves: {heuristics: [{name: adaptive, plain_dear_moves: false}]}
  no_service_limit: {heuristics: [{name: adaptive, service_limit: false}]}
  no_tight_schedule: {heuristics: [{name: adaptive, tight_schedule: false}]}
  no_reheating: {heuristics: [{name: adaptive, reheating: false}]}
  no_candidates: {heuristics: [{name: adaptive, candidates: false}]}
  no_population: {heuristics: [{name: adaptive, population: false}]}
  no_group_annealing: {heuristics: [{name: adaptive, group_annealing: false}]}
  no_move_filter: {heuristics: [{name: adaptive, move_filter: false}]}
  no_chains: {heuristics: [{name: adaptive, chains: false}]}
  no_faster_prices: {heuristics: [{name: adaptive, faster_prices: false}]}
  no_stranded_penalty: {heuristics: [{name: adaptive, stranded_penalty: false}]}
  no_filter_limit: {heuristics: [{name: adaptive, filter_limit: false}]}
  no_giving_up_links: {heuristics: [{name: adaptive, giving_up_links: false}]}
  no_homeward_steps: {heuristics: [{name: adaptive, homeward_steps: false}]}
  no_dividing: {heuristics: [{name: adaptive, dividing: false}]}
  no_whole_search: {heuristics: [{name: adaptive, whole_search: false}]}
  no_divided_penalty: {heuristics: [{name: adaptive, divided_penalty: false}]}
  no_starting_over: {heuristics: [{name: adaptive, starting_over: false}]}
  no_second_look: {heuristics: [{name: adaptive, second_look: false}]}
  no_dense_schedule: {heuristics: [{name: adaptive, dense_schedule: false}]}
  no_warm_restart: {heuristics: [{name: adaptive, warm_restart: false}]}
only:
  no_dear_move_probes: dear_moves
  no_plain_dear_moves: dear_moves
  no_service_limit: dear_services
  no_tight_schedule: a2_2
  no_reheating: [a1_4, a2_2]
  no_candidates: a2_2
  no_population: [a1_4, a2_2]
  no_group_annealing: [a2_2, b_1]
  no_move_filter: [a2_2, b_1]
  no_chains: a2_2
  no_faster_prices: a2_2
  no_stranded_penalty: b_1
  no_filter_limit: b_3
  no_giving_up_links: b_3
  no_homeward_steps: b_4
  no_dividing: g20
  no_whole_search: b_9
  no_divided_penalty: g20
  no_starting_over: g20
  no_second_look: g30
  no_dense_schedule: [d8, d50]
  no_warm_restart: g8_continued
seeds: 1-3
iterations: 60M
cpus: 1
