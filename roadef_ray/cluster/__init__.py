"""An operator's cluster: its amounts, its files, and the exact judgement of a plan for it."""
