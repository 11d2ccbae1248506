# A portfolio to copy from. Only `heuristics` is required, and flags override the rest.

time_limit: 5m      # for the whole process: seconds, or as 90s, 5m, 1h30m
seed: 0
head_start: true    # anneal while Ray starts; turn it off to compare heuristics

# The run also stops at the first of these that is met.
target_cost: null
target_gap: null    # (cost - lower bound) / cost; 0.01 is 1 %
stall_time: null    # time without improvement
iterations: null    # trials for each actor

pool:
  quality_size: 100
  diverse_size: 20
  min_distance: 2      # moves between the best and a member of the quality set
  diversity: pairwise  # or from_best, the paper's rule
  good_enough: null    # a diverse member's cost, in times the best; null judges above the bound
  share: true          # with false, an actor sees only what it found itself

# Each replica is an actor with a CPU of its own. `roadef-ray heuristics` lists the parameters.
heuristics:
  - name: adaptive
    replicas: auto  # the CPUs that the others leave, and at least one

  - name: vns
    replicas: 1
    k_max: 50
    shake: deep

  # A class of your own, with its fields as parameters:
  # - name: my_module:MyHeuristic
  #   threshold: 1e6
