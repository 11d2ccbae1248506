"""Which instances the prover takes on. These limits keep it within 1.5 GB."""

from roadef_ray.problem.instance import Instance

_MOST_PAIRS = 600_000
_MOST_ROWS = 12_000
# Four bytes each.
MOST_FILLING_CELLS = 240_000_000


def why_out_of_reach(instance: Instance) -> str | None:
    processes, machines = instance.process_count, instance.machine_count
    rows = processes + machines * (1 + 2 * instance.resource_count + len(instance.balance))
    if instance.limits:
        return "the prover does not know the rules of a cluster file"
    if processes * machines > _MOST_PAIRS or rows > _MOST_ROWS:
        return (
            f"the instance is too large for the prover, so the bound is the paper's: it has "
            f"{processes * machines:,} pairs of a process and a machine and {rows:,} rows, and the "
            f"limits are {_MOST_PAIRS:,} and {_MOST_ROWS:,}"
        )
    return (
        None if processes and instance.resource_count else "there is no load to prove anything of"
    )
