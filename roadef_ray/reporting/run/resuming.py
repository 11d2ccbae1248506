"""A run folder's checkpoint, and going on from a folder."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.problem.evaluation import require_feasible
from roadef_ray.problem.formats import read_solution
from roadef_ray.problem.instance import Instance
from roadef_ray.reporting.run import saved
from roadef_ray.reporting.run.arrays import npz_bytes, opened
from roadef_ray.reporting.run.pool_file import read_pool
from roadef_ray.runtime.incumbent import Beginning
from roadef_ray.search.pool import Sets
from roadef_ray.search.shared_state import Checkpoints, SharedState, state_name
from roadef_ray.search.solution import Ancestor, Solution

# The arrays of any other state are stored as STATE.ARRAY.
_UNPREFIXED = "master"

Found = TypeVar("Found", Solution, Ancestor)


def fingerprint(instance: Instance) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(instance.arrays().items()):
        digest.update(f"{name}{np.shape(values)}".encode())
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


def write_checkpoints(folder: Path, checkpoints: Checkpoints) -> None:
    arrays = {
        key if state == _UNPREFIXED else f"{state}.{key}": array
        for state, checkpoint in checkpoints.items()
        for key, array in checkpoint.items()
    }
    if arrays:
        write_atomically(folder / saved.CHECKPOINT, npz_bytes(arrays))
    else:
        (folder / saved.CHECKPOINT).unlink(missing_ok=True)


def read_for_resuming(
    path: FilePath, instance: Instance, kinds: Sequence[type[SharedState]]
) -> Beginning:
    """A run's pool, and its checkpoints for these kinds of state. Its times become negative."""
    folder = Path(path)
    file, result = folder / saved.SOLUTION, saved.read_result(folder)
    inputs = result["inputs"]
    if not isinstance(inputs, dict) or inputs.get("instance") != {"sha256": fingerprint(instance)}:
        raise InputError(
            f"{folder}: is a run on another model or original; "
            f"to begin at its solution anyway, use --start {file}"
        )
    assignment = read_solution(file, instance)
    require_feasible(instance, assignment, f"{file}: the solution")
    pool = read_pool(folder / saved.POOL, instance, result, assignment)
    members = Sets(pool.quality, pool.diverse).members
    ancestors = pool._known.of([pool.best, *members.values()])
    ended = max(float(result.get("seconds", 0)), ancestors[0].seconds)

    def earlier(found: Found) -> Found:
        return replace(found, seconds=round(found.seconds - ended, 3))

    sets = Sets(tuple(map(earlier, pool.quality)), tuple(map(earlier, pool.diverse)))
    checkpoints = _read_checkpoints(folder, instance, kinds)
    return Beginning(earlier(pool.best), sets, list(map(earlier, ancestors)), checkpoints)


def _read_checkpoints(
    folder: Path, instance: Instance, kinds: Sequence[type[SharedState]]
) -> Checkpoints:
    if not (file := folder / saved.CHECKPOINT).exists():
        return {}
    checkpoints = {}
    with opened(file, f"to go on without it, use --start {folder / saved.SOLUTION}") as arrays:
        keys = {key if "." in key else f"{_UNPREFIXED}.{key}": key for key in arrays}
        for kind in kinds:
            prefix = f"{state_name(kind)}."
            own = {k.removeprefix(prefix): arrays[keys[k]] for k in keys if k.startswith(prefix)}
            if own:
                kind.check(instance, own)
                checkpoints[state_name(kind)] = own
    return checkpoints
