# For `tune`: the paper's annealing, tuned on every other instance of set A and judged on the rest.
instances:
  - official/model_a1_[135].txt
  - official/model_a2_[24].txt
test_instances:
  - official/model_a1_[24].txt
  - official/model_a2_[135].txt
portfolios:
  annealing: {heuristics: [annealing]}
vary:
  annealing.cooling: {low: 0.8, high: 0.999}
  annealing.round_trials: {low: 1000, high: 300000, log: true}
  annealing.reset_after: {low: 3, high: 300, log: true}
  annealing.reset_factor: {low: 0.1, high: 1}
  annealing.min_move_probability: {low: 0, high: 0.8}
seeds: 1-3
iterations: 20M
