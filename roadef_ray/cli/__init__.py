"""The commands: arguments in, one library call, text out.

A command imports what is slow to load only when it runs.
"""
