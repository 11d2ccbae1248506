# What 16 actors in hard_emulated.yaml have to match.
instances:
  - official/model_a1_4.txt
  - official/model_a2_[23].txt
seeds: 1-5
time_limit: 80s
emulate: 1
