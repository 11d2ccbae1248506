format_version: 1
goal: relieve
tolerance: 10%
ceiling: {memory: 90%}
max_moves: 9
resources: [cpu, memory]
machines: machines.csv
processes:
  - {name: db, machine: a, service: db, cpu: 8, memory: 96Gi, needs: [ssd], pinned: true}
  - {name: cache, machine: a, cpu: 2, memory: 24Gi, move_cost: 2.5}
  - {name: web-1, machine: c, service: web, cpu: 500m, memory: 1.5Gi, groups: not a rule}
  - {name: web-2, service: web, cpu: 500m, memory: 1.5Gi}
services:
  web: {per_machine: 1, spread: 2, moves_at_once: 1}
