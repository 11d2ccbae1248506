"""Reading what `kubectl` and the API of Kubernetes give. `docs/kubernetes.md` has the mapping."""
