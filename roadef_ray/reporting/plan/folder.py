"""A folder that keeps a plan with the cluster that it is for."""

import json
from pathlib import Path
from typing import Self

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.files.cluster_file import read_cluster, write_cluster
from roadef_ray.cluster.model import changed
from roadef_ray.cluster.replay import UnsafeStep
from roadef_ray.planning.plan import Plan
from roadef_ray.planning.plan_file import read_plan
from roadef_ray.reporting.folders import CLUSTER, PLAN, REPORT, RESULT, ResultFolder, saving

_FILES = (PLAN, CLUSTER, REPORT)


def write_plan(path: FilePath, plan: Plan) -> None:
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

    def save(self, plan: Plan) -> None:
        with saving(self._folder.path):
            write_plan(self._folder.path / PLAN, plan)


def read_plan_folder(folder: Path) -> Plan:
    """The plan is replayed again, as the files may have been edited."""
    cluster = read_cluster(folder / CLUSTER)
    stored = read_plan(folder / PLAN, cluster)

    def texts(key: str) -> tuple[str, ...]:
        return tuple(map(str, lines)) if isinstance(lines := stored.keys.get(key), list) else ()

    cluster = changed(cluster, notes=texts("notes"), warnings=texts("warnings"))
    try:
        end = stored.replayed(cluster)
    except UnsafeStep as step:
        raise InputError(f"{folder / PLAN}: is not safe: {step}") from None

    least = stored.keys.get("least_moves")
    return Plan(
        ClusterEvaluation(cluster),
        end,
        stored.batches,
        least_moves=least if isinstance(least, int) else None,
        optimal=stored.keys.get("optimal") is True,
        stop_reason=stored.keys.get("stop_reason"),
        proven=texts("proven"),
    )
