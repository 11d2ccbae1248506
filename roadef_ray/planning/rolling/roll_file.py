"""Reading a roll from any source."""

from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.settings import SettingError
from roadef_ray.planning.plan import Unresolved
from roadef_ray.planning.plan_file import PlanFile
from roadef_ray.planning.rolling.request import Round, requested
from roadef_ray.planning.rolling.roll import Roll


def stored_roll(file: PlanFile, **flags: Any) -> Roll:
    """It is held to what it says that it was asked, and to the `flags`. Raises `UnsafeRound`."""
    cluster, keys = file.cluster, file.keys
    rounds, batches = list[Round](), 0
    for number, each in enumerate(file.listed(keys, "rounds", dict, "a list of rounds"), start=1):
        down = file.listed(each, "down", str | int, f"a list of names in round {number}")
        machines = [file.machine(name, f"round {number}: down") for name in down]
        rounds.append(Round(file.batches(each, first=batches + 1), machines))
        batches += len(rounds[-1].batches)
    given = {key: value for key, value in flags.items() if value}
    requested(cluster, **given)  # refuses a wrong flag, which is no fault of the file's
    asked: dict[str, Any] = {
        key: keys[key] for key in ("at_once", "home", "one_way") if key in keys
    }
    asked.setdefault("at_once", len(cluster.machines))
    if "machines" in keys:
        asked["machines"] = file.listed(keys, "machines", str | int, "a list of names")
    try:
        request = requested(cluster, **asked | given)
    except SettingError as error:
        raise InputError(f"{file.path}: {error}") from None
    entries = (
        file.listed(keys, "unresolved", dict, "a list of mappings") if "unresolved" in keys else []
    )
    return Roll(
        request,
        rounds,
        [Unresolved(*map(entry.get, Unresolved._fields)) for entry in entries],
        least_rounds=file.number("least_rounds"),
        least_moves=file.number("least_moves"),
        optimal=keys.get("optimal") is True,
        stop_reason=keys.get("stop_reason"),
        warnings=file.texts("warnings"),
    )
