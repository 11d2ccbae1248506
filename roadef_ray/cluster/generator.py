"""Made-up clusters of standard sizes, whose start breaks rules."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.cluster.tables import MOST

# Cores and GiB.
_SIZES = np.array([(1, 2), (2, 4), (2, 8), (4, 8), (4, 16), (8, 16), (8, 32), (16, 32)])
_ODDS = np.array([10, 15, 10, 20, 15, 15, 10, 5]) / 100
_FULLNESS, _UNPLACED = 0.8, 0.1
_LARGEST_SERVICE = 400
# This share of the machines attracts so many times as many processes as the others.
_CROWDED, _CROWDING = 0.4, 4


def generate_cluster(processes: int, machines: int, seed: int = 0) -> dict[str, Any]:
    """The keys of a cluster file. About a third of the machines are over capacity."""
    for what, count in (("processes", processes), ("machines", machines)):
        if not 1 <= count <= MOST[what]:
            raise InputError(f"expected 1 to {MOST[what]:,} {what}, found {count:,}")
    rng = np.random.default_rng(seed)
    replicas = np.minimum(rng.zipf(1.6, processes), max(1, min(_LARGEST_SERVICE, machines // 3)))
    service = np.repeat(np.arange(processes), replicas)[:processes]
    size = _SIZES[rng.choice(len(_SIZES), service[-1] + 1, p=_ODDS)][service]
    scale = rng.choice([1, 1, 1, 2], machines)
    capacity = np.maximum(
        np.ceil(size.sum(axis=0) / _FULLNESS / scale.sum()), _SIZES.max(axis=0)
    ).astype(int)
    draw = scale * np.where(rng.random(machines) < _CROWDED, _CROWDING, 1)
    machine = np.where(
        rng.random(processes) < _UNPLACED,
        -1,
        rng.choice(machines, processes, p=draw / draw.sum()),
    )
    return {
        "goal": "relieve",
        "machines": [
            {"name": f"m{n}", "cpu": cpu, "memory": f"{memory}Gi", "location": f"rack{n // 20}"}
            for n, (cpu, memory) in enumerate(np.outer(scale, capacity).tolist())
        ],
        "processes": [
            {
                "name": f"p{n}",
                "machine": f"m{m}" * (m >= 0),
                "service": f"s{s}",
                "cpu": cpu,
                "memory": f"{memory}Gi",
            }
            for n, (m, s, cpu, memory) in enumerate(
                np.column_stack([machine, service, size]).tolist()
            )
        ],
        "services": {
            f"s{number}": {"per_machine": int(rng.choice([1, 1, 2, 4]))}
            for number in np.flatnonzero(np.bincount(service) > 1)
        },
    }


def table_paths(path: FilePath) -> dict[str, Path]:
    return {
        title: Path(path).with_name(f"{Path(path).stem}-{title}.csv")
        for title in ("machines", "processes")
    }


def write_with_tables(path: FilePath, settings: dict[str, Any]) -> None:
    """The machines and the processes go to CSV files beside the cluster file."""
    for title, table in table_paths(path).items():
        text = io.StringIO()
        writer = csv.DictWriter(text, settings[title][0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(settings[title])
        write_atomically(table, text.getvalue())
        settings = settings | {title: table.name}
    write_atomically(path, yaml.safe_dump(settings, sort_keys=False, default_flow_style=None))
