# It needs nothing but the repository, and takes about a minute on two CPUs.
instances:
  - ../instances/model_small.txt
  - ../instances/model_medium.txt
  - generate: {processes: 500, machines: 25, seed: 1}
  - generate: {processes: 500, machines: 50, seed: 2}
  - generate: {processes: 1000, machines: 25, seed: 3}
  - generate: {processes: 1000, machines: 100, seed: 4}
portfolios:
  default: default
  annealing: {heuristics: [annealing]}
seeds: 1-3
time_limit: 2s
cpus: 1
