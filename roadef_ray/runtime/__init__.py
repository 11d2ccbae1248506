"""Running a portfolio on Ray.

The `driver` lives in the caller's process and never loads Ray. The `controller` holds the Ray
connection and the actors, in a child process that the driver can end at any moment.
"""
