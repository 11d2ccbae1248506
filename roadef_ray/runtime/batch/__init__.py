"""Many runs side by side on one Ray, whose processes are used again.

The `executor` lives in the caller's process. The `scheduler` holds one actor for each CPU, and
lends some of them to a `team`, whose host is the driver of one run at a time.
"""
