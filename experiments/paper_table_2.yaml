# Table II of Team J33's report. The score is against its costs, so one below 0 is a gain.
instances: official/model_b_*.txt
portfolios: j33
time_limit: 1200s
cpus: 2
reference: paper.csv
column: table_2
