"""The cluster file that `import` writes: a line for each thing, with the reader's account."""

import json
import re
from functools import partial
from typing import Any

import yaml

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files.cluster_file import cluster_text

_PLAIN = re.compile(r"\w[\w./=@%+-]*", re.ASCII)


def imported_text(cluster: Cluster, *, is_json: bool) -> str:
    """A large cluster becomes JSON, which has no comments."""
    return cluster_text(cluster, is_json=is_json, as_yaml=partial(_commented, cluster))


def _commented(cluster: Cluster, settings: dict[str, Any]) -> str:
    lines = [_comment(note) for note in cluster.notes]
    lines += [_comment(f"warning: {warning}") for warning in cluster.warnings]
    for key, value in settings.items():
        if key in ("machines", "processes") and value:
            reasons = cluster.pin_reasons if key == "processes" else {}
            lines.append(f"{key}:")
            for row in value:
                reason = reasons.get(row["name"])
                lines.append(f"  - {_flow(row)}{f'  {_comment(reason)}' if reason else ''}")
        elif key in ("services", "groups") and value:
            lines += [
                f"{key}:",
                *(f"  {_flow(name)}: {_flow(rules)}" for name, rules in value.items()),
            ]
        else:
            lines.append(f"{key}: {_flow(value)}")
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    """By hand, as PyYAML cannot place comments."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    is_plain = _PLAIN.fullmatch(value) and value != "null"
    return value if is_plain else yaml.safe_dump(value, default_style='"', width=10**9).strip()


def _comment(text: str) -> str:
    return "# " + "".join(c if c.isprintable() else "?" for c in text)
