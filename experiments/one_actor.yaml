# What many_actors.yaml has to match.
instances:
  - generate: {processes: 500000, machines: 5000}
seeds: 1-5
time_limit: 96s
emulate: 1
