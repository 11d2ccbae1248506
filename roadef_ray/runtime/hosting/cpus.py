"""How many CPUs this process may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def local_cpus(root: Path = Path("/")) -> int:
    """Within its affinity, and the quota of every control group that it is in."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups(root):
        # Version 2 has quota and period in one file, and version 1 in two.
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0:
                    cpus = min(cpus, max(1, quota // period))
    return cpus


def cpus_here(asked: int | None) -> int:
    """Of the CPUs that a run asks for, those that work outside Ray can have."""
    available = local_cpus()
    return min(asked or available, available)


def _control_groups(root: Path) -> Iterator[Path]:
    """Each with its ancestors. A container sees its own group as the top one."""
    paths = ["/"]
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                paths.append(path)
    for mount in ("", "cpu", "cpu,cpuacct"):
        for group in (Path(path.lstrip("/")) for path in paths):
            yield from (root / "sys/fs/cgroup" / mount / each for each in (group, *group.parents))
