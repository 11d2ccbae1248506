# The pair that Team J33 entered in the challenge. Needs two CPUs.
heuristics:
  - name: vns
  - name: annealing
