instances:
  - generate: {processes: 30, machines: 5, seed: 1}
portfolios:
  annealing: {heuristics: [annealing]}
vary:
  annealing.cooling: [0.5, 0.9]
iterations: 20k
