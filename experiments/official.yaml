# The default search on sets A and B.
instances: official
seeds: 1-3
time_limit: 60s
cpus: 2
