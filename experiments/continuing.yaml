# What a second run gains from the first one's solution, against one run that is twice as long.
instances:
  - {name: once_10, generate: &shape_10 {processes: 20000, machines: 2000, resources: 12, seed: 1}}
  - {name: twice_10, generate: *shape_10, iterations: 120M}
  - {name: continued_10, generate: *shape_10, start_after: 60M}
  - {name: once_25, generate: &shape_25 {processes: 20000, machines: 800, resources: 3, seed: 1}}
  - {name: twice_25, generate: *shape_25, iterations: 120M}
  - {name: continued_25, generate: *shape_25, start_after: 60M}
  - {name: once_50, generate: &shape_50 {processes: 20000, machines: 400, seed: 1}}
  - {name: twice_50, generate: *shape_50, iterations: 120M}
  - {name: continued_50, generate: *shape_50, start_after: 60M}
  - {name: once_100, generate: &shape_100 {processes: 20000, machines: 200, seed: 1}}
  - {name: twice_100, generate: *shape_100, iterations: 120M}
  - {name: continued_100, generate: *shape_100, start_after: 60M}
seeds: 1-5
iterations: 60M
cpus: 1
