"""Made-up clusters of standard sizes, whose start breaks rules."""

import csv
import io
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_together
from roadef_ray.cluster.keys.tables import MOST

# Cores and GiB.
_SIZES = np.array([(1, 2), (2, 4), (2, 8), (4, 8), (4, 16), (8, 16), (8, 32), (16, 32)])
_ODDS = np.array([10, 15, 10, 20, 15, 15, 10, 5]) / 100
_UNPLACED = 0.1
_LARGEST_SERVICE = 400
# This share of the machines attracts so many times as many processes as the others.
_CROWDED, _CROWDING = 0.4, 4
# One group of a rule for so many processes.
_PROCESSES_PER_GROUP = 120

Keys = dict[str, Any]


def generate_cluster(
    processes: int, machines: int, seed: int = 0, rules: Collection[str] = (), fullness: float = 0.8
) -> Keys:
    """The keys of a cluster file. About a third of the machines are over capacity.

    `rules` names those of `RULES` to add. The rest of the cluster is the same with and without.
    """
    for what, count in (("processes", processes), ("machines", machines)):
        if not 1 <= count <= MOST[what]:
            raise InputError(f"expected 1 to {MOST[what]:,} {what}, found {count:,}")
    keys = _plain_cluster(processes, machines, np.random.default_rng(seed), fullness)
    for number, (name, add) in enumerate(RULES.items()):
        if name in rules:
            add(keys, np.random.default_rng([seed, number + 1]))
    return keys


def _plain_cluster(
    processes: int, machines: int, rng: np.random.Generator, fullness: float
) -> Keys:
    replicas = np.minimum(rng.zipf(1.6, processes), max(1, min(_LARGEST_SERVICE, machines // 3)))
    service = np.repeat(np.arange(processes), replicas)[:processes]
    size = _SIZES[rng.choice(len(_SIZES), service[-1] + 1, p=_ODDS)][service]
    scale = rng.choice([1, 1, 1, 2], machines)
    capacity = np.maximum(
        np.ceil(size.sum(axis=0) / fullness / scale.sum()), _SIZES.max(axis=0)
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


def add_groups(
    keys: Keys, rng: np.random.Generator, title: str, size: int, rules: list[Keys]
) -> None:
    """One for each of the rules, named by its title and number. No process is in two of them."""
    guests = [process for process in keys["processes"] if not process.get("daemon")]
    size = min(size, len(guests) // len(rules))
    drawn = rng.choice(len(guests), (len(rules), size), replace=False)
    for number, (members, own) in enumerate(zip(drawn.tolist(), rules, strict=True)):
        keys.setdefault("groups", {})[f"{title}{number}"] = own
        for process in (guests[member] for member in members):
            process["groups"] = f"{process.get('groups', '')} {title}{number}".strip()


def _group_count(keys: Keys) -> int:
    return len(keys["processes"]) // _PROCESSES_PER_GROUP + 1


def _per_location(keys: Keys, rng: np.random.Generator) -> None:
    racks = len({machine["location"] for machine in keys["machines"]})
    rules = [{"per_location": -(-4 // racks)} for _ in range(_group_count(keys))]
    add_groups(keys, rng, "quorum", 4, rules)


def _together(keys: Keys, rng: np.random.Generator) -> None:
    add_groups(keys, rng, "pair", 2, [{"together": True} for _ in range(_group_count(keys))])
    # Two of one service may have to stay apart, and no plan could keep both rules.
    seen = set()
    for process in keys["processes"]:
        for group in process.get("groups", "").split():
            if group.startswith("pair") and (group, process["service"]) in seen:
                keys["groups"][group]["together"] = False
            seen.add((group, process["service"]))


def _avoids(keys: Keys, rng: np.random.Generator) -> None:
    tenants = range(2 * (_group_count(keys) // 6 + 1))
    add_groups(keys, rng, "tenant", 10, [{"avoids": [f"tenant{n ^ 1}"]} for n in tenants])


def _prefers(keys: Keys, rng: np.random.Generator) -> None:
    sites = ["east", "west", "north"][: len(keys["machines"])]
    for number, machine in enumerate(keys["machines"]):
        machine["labels"] = sites[number % len(sites)]
    for process in keys["processes"]:
        if rng.random() < 0.05:
            process["prefers"] = sites[rng.integers(len(sites))]


def _daemon(keys: Keys, rng: np.random.Generator) -> None:
    for name in (machine["name"] for machine in keys["machines"]):
        agent = {"name": f"agent-{name}", "machine": name, "memory": "1Gi", "daemon": True}
        keys["processes"].append(agent)


def _stating(**more: Any) -> Callable[[Keys, np.random.Generator], None]:
    return lambda keys, _: keys.update(more)


RULES = {
    "per_location": _per_location,
    "together": _together,
    "avoids": _avoids,
    "prefers": _prefers,
    "daemon": _daemon,
    "reserved": _stating(reserved={"memory": "2Gi"}),
    "overcommit": _stating(overcommit={"cpu": 1.5}),
    "moves_at_once": _stating(moves_at_once={"cluster": 20, "machine": 2}),
    "level": _stating(goal="level"),
    "survive": _stating(survive=True),
}


def table_paths(path: FilePath) -> dict[str, Path]:
    return {
        title: Path(path).with_name(f"{Path(path).stem}-{title}.csv")
        for title in ("machines", "processes")
    }


def write_with_tables(path: FilePath, settings: Keys) -> None:
    """The machines and the processes go to CSV files beside the cluster file."""
    texts: dict[FilePath, str] = {}
    for title, table in table_paths(path).items():
        text = io.StringIO()
        columns = dict.fromkeys(key for row in settings[title] for key in row)
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(settings[title])
        texts[table] = text.getvalue()
        settings = settings | {title: table.name}
    texts[path] = yaml.safe_dump(settings, sort_keys=False, default_flow_style=None)
    write_together(texts)
