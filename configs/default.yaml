# Used when no portfolio is named. It adapts to the instance, the time limit and the CPUs.
head_start: true
heuristics:
  - name: adaptive
    replicas: auto
