# Many actors on a huge instance. Change the last two keys for the table's other rows.
instances:
  - generate: {processes: 500000, machines: 5000}
seeds: 1-3
time_limit: 8s
emulate: 64
