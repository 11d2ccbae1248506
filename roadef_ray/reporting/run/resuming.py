"""A run folder's checkpoint, and going on from a folder."""

import hashlib
import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.heuristics.checkpoint import Anneal, Checkpoint
from roadef_ray.heuristics.priced.table import IN_PARTS
from roadef_ray.problem.evaluation import require_feasible, rule_violations
from roadef_ray.problem.formats import read_solution
from roadef_ray.problem.instance import Instance, Integers
from roadef_ray.reporting.run import saved


def fingerprint(instance: Instance) -> str:
    digest = hashlib.sha256()
    for name, values in sorted(instance.arrays().items()):
        digest.update(f"{name}{np.shape(values)}".encode())
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    """A search of the whole instance goes on from its solution alone."""
    if not checkpoint.anneal:
        (folder / saved.CHECKPOINT).unlink(missing_ok=True)
        return
    arrays = vars(checkpoint) | {"anneal": json.dumps(asdict(checkpoint.anneal))}
    write_atomically(folder / saved.CHECKPOINT, npz_bytes(arrays))


def npz_bytes(arrays: dict[str, Any]) -> bytes:
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


def read_for_resuming(path: FilePath, instance: Instance) -> tuple[Integers, Checkpoint | None]:
    """A run's best solution, and its checkpoint if it has one."""
    folder = Path(path)
    solution, inputs = folder / saved.SOLUTION, saved.read_result(folder)["inputs"]
    if not isinstance(inputs, dict) or inputs.get("instance") != {"sha256": fingerprint(instance)}:
        raise InputError(
            f"{folder}: is a run on another model or original; "
            f"to begin at its solution anyway, use --start {solution}"
        )
    start = read_solution(solution, instance)
    require_feasible(instance, start, f"{solution}: the solution")
    file = folder / saved.CHECKPOINT
    try:
        return start, _read_checkpoint(file, instance) if file.exists() else None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        cause = " ".join(str(error).split("\n")[:3])
        raise InputError(
            f"{file}: is damaged ({cause}); to go on without it, use --start {solution}"
        ) from None


def _read_checkpoint(file: Path, instance: Instance) -> Checkpoint:
    """Kernels trust their tables, so all that goes into them is checked."""
    with file.open("rb") as content, np.load(content) as arrays:
        anneal = TypeAdapter(Anneal).validate_json(str(arrays["anneal"]))
        assignment = instance.checked_assignment(arrays["assignment"])
        prices = arrays["prices"].astype(np.float32)
    if anneal.row not in [row.name for row in IN_PARTS]:
        raise ValueError(f"no schedule is called {anneal.row!r}")
    if prices.shape != instance.capacity.shape or not (np.isfinite(prices) & (prices > 0)).all():
        raise ValueError("expected a price for each machine and resource")
    if violations := rule_violations(instance, assignment):
        raise ValueError(violations[0])
    return Checkpoint(anneal, assignment, prices)
