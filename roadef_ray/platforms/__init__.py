"""Proxmox and Kubernetes: their exports as clusters, and plans as their scripts."""
