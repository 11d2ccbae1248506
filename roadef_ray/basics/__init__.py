"""What every layer needs: errors, files, YAML text and validated settings."""
