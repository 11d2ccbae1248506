# The pair that Team J33 entered in the challenge. Needs two CPUs.
pool:
  diversity: from_best
heuristics:
  - name: vns
  - name: annealing
