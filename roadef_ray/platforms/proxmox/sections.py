"""The files in /etc/pve that hold HA's rules, groups and resources, and the replication jobs."""

import re

import msgspec

_HEADER = r"(node-affinity|resource-affinity|group|vm|ct|local): *(\S+)[ \t\r]*"
_SETTING = r"[ \t]+([\w-]+)(?:[ \t]+(.*?))?[ \t\r]*"
_NOTHING = r"\s*(#.*)?"


def sections_as_json(text: str) -> bytes | None:
    """The rows that `pvesh` would print, or `None` if the text is no such file."""
    rows: list[dict[str, str]] = []
    for line in text.split("\n"):
        if header := re.fullmatch(_HEADER, line):
            rows.append(_row(*header.groups()))
        elif rows and (setting := re.fullmatch(_SETTING, line)):
            rows[-1][setting[1]] = setting[2] or "1"
        elif not re.fullmatch(_NOTHING, line):
            return None
    return msgspec.json.encode(rows)


def _row(kind: str, name: str) -> dict[str, str]:
    match kind:
        case "vm" | "ct":
            return {"type": kind, "sid": f"{kind}:{name}"}
        case "local":
            return {"type": kind, "guest": name.partition("-")[0]}
        case "group":
            return {"type": kind, "group": name}
    return {"type": kind, "rule": name}
