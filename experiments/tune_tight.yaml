# For `tune --trials 48`: the schedule of the row "tight".
instances:
  - official/model_a2_3.txt
  - generate: {processes: 1000, machines: 100, resources: 12, seed: 1}
  - official/model_a2_2.txt
  - generate: {processes: 1000, machines: 50, resources: 9, seed: 3}
test_instances:
  - generate: {processes: 1000, machines: 100, resources: 6, seed: 2}
  - generate: {processes: 500, machines: 50, resources: 12, seed: 4}
  - generate: {processes: 1000, machines: 50, resources: 6, seed: 7}
  - generate: {processes: 1000, machines: 100, resources: 3, seed: 6}
  - generate: {processes: 1000, machines: 50, resources: 4, seed: 2}
  - generate: {processes: 1000, machines: 50, resources: 3, seed: 5}
portfolios:
  population: {heuristics: [population_annealing]}
vary:
  population_annealing.hottest: {low: 0.15, high: 1, log: true}
  population_annealing.knee_temperature: {low: 0.002, high: 0.02, log: true}
  population_annealing.gate: {low: 3, high: 14, log: true}
  population_annealing.start_price: {low: 2, high: 10, log: true}
  population_annealing.price_growth: {low: 15, high: 60, log: true}
  population_annealing.fall_per_rise: {low: 0.25, high: 0.8}
  population_annealing.transient_penalty: {low: 0.01, high: 0.25, log: true}
seeds: 1-3
iterations: 50M
