"""A folder that keeps a plan or a roll, with the cluster that it is for."""

import json
from pathlib import Path
from typing import Self

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files.cluster_file import read_cluster, write_cluster
from roadef_ray.cluster.replay import UnsafeStep
from roadef_ray.planning.plan import Plan
from roadef_ray.planning.plan_file import PlanFile
from roadef_ray.planning.rolling.replay import UnsafeRound
from roadef_ray.planning.rolling.roll import Roll
from roadef_ray.planning.rolling.roll_file import stored_roll
from roadef_ray.reporting.folders import CLUSTER, PLAN, REPORT, RESULT, ResultFolder, saving

_FILES = (PLAN, CLUSTER, REPORT)


def write_plan(path: FilePath, plan: Plan | Roll) -> None:
    """With a line for each move."""
    text = json.dumps(plan.as_mapping(), ensure_ascii=False)
    write_atomically(path, text.replace('{"process": ', '\n{"process": ') + "\n")


class PlanFolder:
    def __init__(self, path: FilePath, cluster: Cluster, *, overwrite: bool) -> None:
        if Path(path, RESULT).exists():
            raise InputError(f"{path}: holds a run of `solve`; choose another folder")
        self._cluster = cluster
        self._folder = ResultFolder(path, _FILES, cluster.sources, overwrite=overwrite)

    def __enter__(self) -> Self:
        with self._folder.replacing() as draft:
            write_cluster(draft / CLUSTER, self._cluster)
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if not error:
            self._folder.drop_previous()
        self._folder.release()

    def save(self, plan: Plan | Roll) -> None:
        with saving(self._folder.path):
            write_plan(self._folder.path / PLAN, plan)


def read_plan_folder(folder: Path) -> Plan | Roll:
    """It is replayed again, as the files may have been edited."""
    file = PlanFile(folder / PLAN, read_cluster(folder / CLUSTER))
    try:
        return stored_roll(file) if file.is_roll else file.plan()
    except (UnsafeStep, UnsafeRound) as step:
        raise InputError(f"{file.path}: is not safe: {step}") from None
