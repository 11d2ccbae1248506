# The same as ablation.yaml, for instances that the actors divide.
instances:
  - official/model_b_9.txt
  - {name: g20, generate: {processes: 20000, machines: 2000}}
  - {name: g50, generate: {processes: 50000, machines: 2000, resources: 6, seed: 2}}
  - {name: d8, generate: {processes: 50000, machines: 500, resources: 8, seed: 3}}
  - {name: weak_start, generate: {processes: 8000, machines: 800}, start_after: 1M}
  - {name: good_start, generate: {processes: 10000, machines: 1000, resources: 12}, start_after: 60M}
portfolios:
  all: default
  no_continued: {heuristics: [{name: adaptive, without_row: "divided, continued"}]}
  no_dense: {heuristics: [{name: adaptive, without_row: "divided, dense"}]}
  no_dividing: {heuristics: [{name: adaptive, dividing: false}]}
  no_regions: {heuristics: [{name: adaptive, regions: false}]}
  no_whole_search: {heuristics: [{name: adaptive, whole_search: false}]}
  no_divided_penalty: {heuristics: [{name: adaptive, divided_penalty: false}]}
  no_starting_over: {heuristics: [{name: adaptive, starting_over: false}]}
  no_warm_restart: {heuristics: [{name: adaptive, warm_restart: false}]}
only:
  no_continued: good_start
  no_dense: d8
  no_dividing: g20
  no_regions: g50
  no_whole_search: b_9
  no_divided_penalty: g20
  no_starting_over: g20
  no_warm_restart: weak_start
seeds: 1-5
iterations: 50M
cpus: 1
