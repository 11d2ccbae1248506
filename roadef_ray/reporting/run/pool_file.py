"""The pool in a run folder."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from roadef_ray.basics.errors import InputError
from roadef_ray.problem.instance import Assignment, Instance
from roadef_ray.reporting.run.arrays import npz_bytes, opened
from roadef_ray.runtime.result import PoolContents
from roadef_ray.search.lineage import Lineage
from roadef_ray.search.pool import Sets
from roadef_ray.search.solution import Ancestor, Solution

# It becomes a file's name.
Id = Annotated[str, Field(pattern=r"^[0-9a-z]{1,64}$")]


class _Index(BaseModel):
    format_version: Literal[1] = 1
    best: Id
    quality: list[Id]
    diverse: list[Id]
    solutions: tuple[Ancestor, ...]  # those, and all their ancestors


def pool_bytes(pool: PoolContents) -> bytes:
    members = [pool.best, *Sets(pool.quality, pool.diverse).members.values()]
    index = _Index(
        best=pool.best.id,
        quality=[member.id for member in pool.quality],
        diverse=[member.id for member in pool.diverse],
        solutions=pool._known.of(members),
    )
    text = np.frombuffer(index.model_dump_json().encode(), np.uint8)
    return npz_bytes({"index": text} | {member.id: member.assignment for member in members})


def read_pool(
    path: Path, instance: Instance, result: dict[str, Any], assignment: Assignment
) -> PoolContents:
    """The run's own solution is the best, even if the file is older, or there is none."""
    known, stored, sets = Lineage(), None, Sets()
    if path.exists():
        with opened(path, "to do without the pool, remove that file") as arrays:
            index = _Index.model_validate_json(arrays["index"].tobytes())
            known.learn(index.solutions)
            records = {each.id: vars(each) for each in index.solutions}
            members = {
                name: Solution(instance.checked_assignment(arrays[name]), **records[name]).compact()
                for name in dict.fromkeys([index.best, *index.quality, *index.diverse])
            }
        stored = members[index.best]
        sets = Sets(
            *(tuple(map(members.__getitem__, ids)) for ids in (index.quality, index.diverse))
        )
    if not stored or (stored.assignment != assignment).any():
        try:
            cost, last = int(result["cost"]), result["history"][-1]
            finder, seconds = str(last["finder"]), float(last["seconds"])
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{path.parent}: its result.json is damaged: {error}") from None
        stored = Solution(assignment, cost, finder, "best", seconds)
    return PoolContents(stored, *sets, known.of([stored]), known)


def pool_mapping(pool: PoolContents, files: dict[str, Path]) -> dict[str, Any]:
    """As `pool --json` prints it, with the files that members were exported to."""

    def entry(member: Solution) -> dict[str, Any]:
        file = {"file": str(files[member.id])} if files else {}
        return member.as_ancestor().as_mapping() | {"distance": member.distance(pool.best)} | file

    return {
        "best": entry(pool.best),
        "quality": list(map(entry, pool.quality)),
        "diverse": list(map(entry, pool.diverse)),
        "lineage": [ancestor.as_mapping() for ancestor in pool.lineage],
    }
