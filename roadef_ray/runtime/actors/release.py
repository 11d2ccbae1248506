"""Making sure that every node runs the same code."""

import functools
import hashlib
import re
from pathlib import Path

import ray

import roadef_ray

_COMPLAINT = re.compile(r"node (\w+) has roadef-ray \S+ \(\w+\), and the driver \S+ \(\w+\)")


@functools.cache
def release() -> str:
    """With a digest of the source, because two checkouts can share a version number."""
    digest = hashlib.sha256()
    for path in sorted(Path(roadef_ray.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{roadef_ray.__version__} ({digest.hexdigest()[:8]})"


def require_release(drivers: str) -> None:
    if release() != drivers:
        node = ray.get_runtime_context().get_node_id()
        raise RuntimeError(f"node {node} has roadef-ray {release()}, and the driver {drivers}")


def find_complaint(error: Exception) -> tuple[str, str | None]:
    """Why an actor could not start, and the node that is to blame, if one is."""
    remedy = "install the same release on every node"
    if found := _COMPLAINT.search(str(error)):
        return f"{found[0]}; {remedy}", found[1]
    if "No module named 'roadef_ray" in str(error):
        return f"its node has no roadef-ray, or an older one; {remedy}", None
    return "its process could not start, or keeps dying", None
