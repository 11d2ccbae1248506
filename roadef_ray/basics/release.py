"""Telling one release of the source from another."""

import functools
from collections.abc import Callable


def release_reader() -> Callable[[], str]:
    """Ray sends an inner function whole, so it runs on a node with any release, or with none."""

    def read() -> str:
        import hashlib
        from pathlib import Path

        try:
            import roadef_ray
        except Exception:
            return "no roadef-ray"
        # Two checkouts can share a version number.
        digest = hashlib.sha256()
        for path in sorted(Path(roadef_ray.__file__).parent.rglob("*.py")):
            digest.update(path.read_bytes())
        return f"roadef-ray {roadef_ray.__version__} ({digest.hexdigest()[:8]})"

    return read


release = functools.cache(release_reader())
