# The hard official instances with 16 actors. Change the last two keys for other numbers.
instances:
  - official/model_a1_4.txt
  - official/model_a2_[23].txt
seeds: 1-5
time_limit: 5s
emulate: 16
