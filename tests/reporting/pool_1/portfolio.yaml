format_version: 1
heuristics:
- name: vns
  replicas: 1
  local_search: block
  block: 20
  max_samples: 10000
  max_trials: null
  move_probability: 0.5
  k_min: 1
  k_max: 100
  k_step: 1
  shake: random
  shake_trials: 1000
  samples: 10
- name: annealing
  replicas: 1
  start_temperature: null
  start_samples: null
  min_temperature: 1.0
  cooling: 0.97
  round_trials: null
  max_move_probability: 0.8
  min_move_probability: 0.2
  reset_after: 15
  reset_factor: 0.5
  reset_floor: 0.005
pool:
  quality_size: 5
  diverse_size: 3
  min_distance: 2
  good_enough: null
  diversity: pairwise
  share: true
head_start: false
seed: 0
time_limit: 9.0
iterations: null
target_cost: null
target_gap: null
stall_time: null
