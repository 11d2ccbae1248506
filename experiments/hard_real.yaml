# The hard official instances, and a1_2, whose last few units are hard to get, on real CPUs.
instances:
  - official/model_a1_[24].txt
  - official/model_a2_[23].txt
seeds: 1-5
time_limit: 60s
cpus: 2
