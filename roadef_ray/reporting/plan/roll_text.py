"""A roll in words, for the terminal and the page."""

from collections import defaultdict
from collections.abc import Iterator

from roadef_ray.basics.names import counted, some_of
from roadef_ray.planning.rolling.roll import Roll
from roadef_ray.reporting.plan.text import Rows


def headline(roll: Roll) -> str:
    noun, downs = roll.cluster.nouns.machine, [each.down for each in roll.rounds if each.down]
    if not downs:
        return f"no {noun} goes down"
    down, chosen = sum(map(len, downs)), counted(len(roll.machines), noun)
    machines = chosen if down == len(roll.machines) else f"{down:,} of {chosen}"
    text = f"{machines} down in {counted(len(downs), 'round')}, with {counted(roll.moves, 'move')}"
    if roll.least_rounds is None or roll.least_moves is None:
        return text
    least = f"so few rounds take at least {counted(roll.least_moves, 'move')}"
    if roll.optimal and roll.least_moves < roll.moves:
        return f"{text}; proven best in move cost, and {least}"
    if roll.optimal:
        return f"{text}; proven best" + f", as {least}" * bool(roll.moves)
    if roll.least_rounds < len(downs):
        return f"{text}; {least}, and no roll has under {counted(roll.least_rounds, 'round')}"
    return f"{text}; no roll has fewer rounds, and {least}"


def titles(roll: Roll) -> Iterator[str]:
    """What each round does, and how full it makes a machine."""
    cluster = roll.cluster
    for number, (each, fillings) in enumerate(zip(roll.rounds, roll._fillings, strict=True), 1):
        steps = [counted(moves, "move")] if (moves := sum(map(len, each.batches))) else []
        if fillings:
            share, machine, resource = max(fillings)
            where = f"{cluster.resources[resource].name} on {cluster.machines[machine].name}"
            steps[0] += f", up to {float(share):.0%} of {where}"
        if each.down:
            steps.append(f"{', '.join(each.down)} {'are' if each.down[1:] else 'is'} down")
        yield f"{f'round {number}' if each.down else 'at the end'}: {'; then '.join(steps)}"


def blockers(roll: Roll) -> Rows:
    """A row for each machine and reason."""
    processes: dict[tuple[str, str], list[str]] = defaultdict(list)
    for each in roll.unresolved:
        processes[str(each.machine), str(each.reason)] += [str(each.process)] * bool(each.process)
    return [[machine, some_of(names), reason] for (machine, reason), names in processes.items()]
