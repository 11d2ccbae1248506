format_version: 1
heuristics:
- name: adaptive
  replicas: auto
  effort: 50000
  annealing_until: 0.5
  racing_until: 0.8
pool:
  quality_size: 100
  diverse_size: 20
  min_distance: 2
  good_enough: 1.1
head_start: true
seed: 0
time_limit: 25.0
iterations: null
target_cost: null
target_gap: null
stall_time: null
