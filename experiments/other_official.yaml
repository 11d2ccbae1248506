# The official instances that get no population. To compare two versions of the code, run this in
# each, with another name for the portfolio.
instances:
  - official/model_a1_[1235].txt
  - official/model_a2_[145].txt
  - official/model_b_*.txt
portfolios:
  today: default
seeds: 1-5
time_limit: 15s
cpus: 1
