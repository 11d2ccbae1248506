# All four of the paper's heuristics. Needs four CPUs, or --cpus 4 to share fewer.
pool:
  diversity: from_best
heuristics:
  - name: vns
  - name: annealing
  - name: tabu
  - name: path_relinking
