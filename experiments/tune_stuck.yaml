# For `tune --trials 48`: the schedule of the row "stuck", against that of the row "tight".
instances:
  - official/model_a1_4.txt
  - generate: {processes: 1000, machines: 50, resources: 3, seed: 3}
  - generate: {processes: 1000, machines: 100, resources: 2, seed: 1}
  - generate: {processes: 1000, machines: 50, resources: 3, seed: 6}
test_instances:
  - generate: {processes: 1000, machines: 50, resources: 2, seed: 2}
  - generate: {processes: 1000, machines: 50, resources: 2, seed: 3}
  - generate: {processes: 1000, machines: 50, resources: 3, seed: 1}
  - generate: {processes: 1000, machines: 50, resources: 3, seed: 2}
  - generate: {processes: 1000, machines: 50, resources: 3, seed: 4}
  - generate: {processes: 1000, machines: 50, resources: 3, seed: 7}
portfolios:
  population: {heuristics: [population_annealing]}
vary:
  population_annealing.hottest: {low: 0.08, high: 1, log: true}
  population_annealing.knee_temperature: {low: 0.0005, high: 0.012, log: true}
  population_annealing.gate: {low: 3, high: 14, log: true}
  population_annealing.start_price: {low: 2, high: 10, log: true}
  population_annealing.price_growth: {low: 15, high: 80, log: true}
  population_annealing.fall_per_rise: {low: 0.15, high: 0.8}
  population_annealing.transient_penalty: {low: 0.01, high: 0.35, log: true}
seeds: 1-3
iterations: 50M
