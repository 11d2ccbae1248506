# What each doubling of the actors gains.
instances:
  - generate: {processes: 50000, machines: 5000, resources: 12, seed: 1}
seeds: 1-5
time_limit: 3s
emulate: [2, 4, 8, 16, 32, 64, 128]
