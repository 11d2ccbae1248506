goal: relieve
ceiling: {memory: 90%}
machines:
  - {name: pve1, cpu: 32, memory: 128Gi, labels: [ssd]}
  - {name: pve2, cpu: 32, memory: 128Gi}
  - {name: pve3, cpu: 16, memory: 64Gi, state: drain}
processes:
  - {name: db, machine: pve1, cpu: 8, memory: 96Gi, needs: [ssd]}
  - {name: cache, machine: pve1, cpu: 2, memory: 24Gi}
  - {name: ci, machine: pve2, cpu: 10, memory: 48Gi}
  - {name: web-1, machine: pve3, service: web, cpu: 500m, memory: 1.5Gi}
  - {name: web-2, service: web, cpu: 500m, memory: 1.5Gi}  # new
services:
  web: {per_machine: 1}
