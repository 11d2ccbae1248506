format_version: 1
heuristics:
- name: annealing
  replicas: 1
  start_temperature: null
  start_samples: null
  min_temperature: 1.0
  cooling: 0.9
  round_trials: null
  max_move_probability: 0.8
  min_move_probability: 0.2
  reset_after: 15
  reset_factor: 0.5
  reset_floor: 0.005
pool:
  quality_size: 100
  diverse_size: 20
  min_distance: 2
  good_enough: null
  diversity: pairwise
  share: true
head_start: false
seed: 1
time_limit: 300.0
iterations: 20000
target_cost: null
target_gap: null
stall_time: null
