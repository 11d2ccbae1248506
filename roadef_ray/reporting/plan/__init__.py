"""A plan: its progress, its text, its folder and its page."""
