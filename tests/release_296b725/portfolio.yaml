# Written against the release 296b725, with every built-in name. It must load unchanged.
format_version: 1
time_limit: 5m
head_start: true
pool: {quality_size: 50, diverse_size: 10, min_distance: 3, good_enough: 1.2}
heuristics:
  - {name: adaptive, replicas: auto, effort: 20000, annealing_until: 0.3, racing_until: 0.6}
  - {name: priced_annealing, hottest: 1.5, gate: 3, price_growth: 60, starts: 2}
  - {name: move_trimming, move_temperature: 0.3, departure_fee: 2}
  - {name: group_annealing, machines: [4, 8], efforts: 500, linked: 0.5, wasteful: 0.5, slack: 0}
  - {name: annealing, cooling: 0.95, reset_after: 10}
  - {name: vns, k_max: 50, shake: deep, local_search: first}
  - {name: tabu, tenure: 10}
  - {name: path_relinking, margin: 0.2}
