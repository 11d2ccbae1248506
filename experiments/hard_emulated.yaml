# The hard official instances with many actors. hard_one_actor.yaml gives one the time of 16.
instances:
  - official/model_a1_4.txt
  - official/model_a2_[23].txt
seeds: 1-5
time_limit: 5s
emulate: [16, 64]
