"""A Ray of its own for a script."""

import contextlib
import os
import shutil
from collections.abc import Iterator

from roadef_ray.runtime.hosting.child_process import Where
from roadef_ray.runtime.hosting.private_ray import local_environment, make_folder


@contextlib.contextmanager
def private_ray() -> Iterator[None]:
    folder = make_folder()
    os.environ.update(local_environment(folder))
    # Only now, because Ray reads its environment when it is imported.
    import ray

    from roadef_ray.runtime.hosting.ray_cluster import start_private

    start_private(Where(address=None, dashboard=False, cpus=1, instance_bytes=2**28), folder)
    try:
        yield
    finally:
        ray.shutdown()
        shutil.rmtree(folder)
