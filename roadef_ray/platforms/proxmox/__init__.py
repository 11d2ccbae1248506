"""Reading what `pvesh` and the API of Proxmox VE give. `docs/proxmox.md` has the mapping."""
