# Many actors on a huge instance. one_actor.yaml gives a single one 32 times as long.
instances:
  - generate: {processes: 500000, machines: 5000}
seeds: 1-5
time_limit: 3s
emulate: 64
