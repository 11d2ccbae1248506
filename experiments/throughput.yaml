# 100 runs of a second each, to time the engine itself.
instances: ../instances
seeds: 1-50
time_limit: 1s
cpus: 1
