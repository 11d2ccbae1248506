"""The cases in ../shared that have files to write, a command to run and what to expect of it."""

import json

from tests.support import SHARED, shared_cases

FILES = ("export-cases.jsonl", "upkeep-cases.jsonl")


def cases():
    return [case for name in FILES if (SHARED / name).exists() for case in shared_cases(name)]


def write_files(case, folder):
    for name, text in case["files"].items():
        (folder / name).write_text(text)


def faults(case, status, stdout, stderr):
    """What is not as expected, of a run with `--json`."""
    if status not in (0, 1) or not stdout:
        return [f"status {status}: {stderr.strip()}"]
    found = json.loads(stdout)
    rounds = found.get("rounds", [found])
    moves = [move for each in rounds for batch in each["batches"] for move in batch]
    end = case["start"] | {move["process"]: move["to"] for move in moves}

    def ending(start, machines):
        return sum(name.startswith(start) and end[name] in machines for name in end)

    def are_exactly(names, starts):
        is_each_picked = all(name.startswith(tuple(starts)) for name in names)
        return is_each_picked and all(any(n.startswith(s) for n in names) for s in starts)

    judges = {
        "status": (lambda: status, lambda have, want: have == want),
        "moves": (lambda: sum(move["from"] is not None for move in moves), int.__le__),
        "rounds": (lambda: sum(bool(each["down"]) for each in rounds), int.__le__),
        "price": (lambda: found["after"]["price"], lambda have, want: have <= want + 1e-9),
        "stay": (
            lambda: [move["process"] for move in moves],
            lambda have, want: not any(name.startswith(tuple(want)) for name in have),
        ),
        "ends": (
            lambda: [ending(start, machines) for start, machines, *_ in case["expect"]["ends"]],
            lambda have, want: all(
                row[2] <= n <= row[3] for n, row in zip(have, want, strict=True)
            ),
        ),
        "emptied": (lambda: found["emptied"], lambda have, want: sorted(have) == sorted(want)),
        "downtime": (lambda: [move["process"] for move in moves if move["downtime"]], are_exactly),
        "says": (lambda: stdout + stderr, lambda have, want: all(text in have for text in want)),
    }
    return [
        f"{key}: expected {want}, found {have}"
        for key, want in case["expect"].items()
        if not judges[key][1](have := judges[key][0](), want)
    ]
