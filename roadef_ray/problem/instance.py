"""A data centre as arrays, checked once so that nothing later has to."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roadef_ray.basics.errors import InputError
from roadef_ray.problem.limits import Limits

Integers = NDArray[np.int64]
Assignment = NDArray[np.integer[Any]]

MAX_VALUE = 2**32 - 1
MAX_COUNT = {
    "resources": 200,
    "machines": 20_000,
    "services": 2_000_000,
    "processes": 2_000_000,
    "balance triples": 100,
}


class Model:
    """What a model file holds: an instance without its original assignment."""

    def __init__(
        self,
        *,
        capacity: ArrayLike,
        requirement: ArrayLike,
        safety_capacity: ArrayLike | None = None,
        transient: ArrayLike = False,
        load_weight: ArrayLike = 1,
        neighbourhood: ArrayLike = 0,
        location: ArrayLike | None = None,
        service: ArrayLike | None = None,
        spread_min: ArrayLike = 0,
        dependencies: ArrayLike = (),
        balance: ArrayLike = (),
        process_move_cost: ArrayLike = 0,
        machine_move_cost: ArrayLike = 0,
        process_move_weight: int = 1,
        service_move_weight: int = 0,
        machine_move_weight: int = 1,
    ) -> None:
        self.capacity = _table("capacity", capacity, (None, None))
        machines, resources = self.capacity.shape
        self.requirement = _table("requirement", requirement, (None, resources))
        processes = len(self.requirement)
        _require_count("machines", machines, least=1)
        _require_count("resources", resources)
        _require_count("processes", processes)

        safety_capacity = capacity if safety_capacity is None else safety_capacity
        self.safety_capacity = _table("safety_capacity", safety_capacity, (machines, resources))
        self.transient = _table("transient", transient, (resources,), most=1, dtype=np.bool_)
        self.load_weight = _table("load_weight", load_weight, (resources,))

        location = np.arange(machines) if location is None else location
        self.location = _table("location", location, (machines,))
        self.neighbourhood = _table("neighbourhood", neighbourhood, (machines,))

        service = np.arange(processes) if service is None else service
        self.service = _table("service", service, (processes,))
        listed = _numbers("spread_min", spread_min)
        services = len(listed) if listed.ndim else int(self.service.max(initial=-1)) + 1
        _require_count("services", services)
        _require_range("service", self.service, services - 1)
        self.spread_min = _table("spread_min", spread_min, (services,))
        self.dependencies = _table("dependencies", dependencies, (None, 2), most=services - 1)

        self.balance = _table("balance", balance, (None, 4))
        _require_count("balance triples", len(self.balance))
        _require_range("balance", self.balance[:, :2], resources - 1)

        self.process_move_cost = _table("process_move_cost", process_move_cost, (processes,))
        self.machine_move_cost = _move_cost_matrix(machine_move_cost, machines)
        self.process_move_weight = int(_table("process_move_weight", process_move_weight, ()))
        self.service_move_weight = int(_table("service_move_weight", service_move_weight, ()))
        self.machine_move_weight = int(_table("machine_move_weight", machine_move_weight, ()))

        if (ceiling := self._cost_ceiling()) >= 2**63:
            raise InputError(
                f"a cost could reach {ceiling:.2e}, which does not fit in 64 bits; "
                "use smaller weights or coarser units"
            )

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """An unpickled array has a dtype of its own, which makes `np.add.at` 25 times slower."""
        for name, value in fields.items():
            is_array = isinstance(value, np.ndarray)
            setattr(self, name, value.view(value.dtype.type) if is_array else value)

    @property
    def machine_count(self) -> int:
        return len(self.capacity)

    @property
    def resource_count(self) -> int:
        return len(self.load_weight)

    @property
    def process_count(self) -> int:
        return len(self.requirement)

    @property
    def service_count(self) -> int:
        return len(self.spread_min)

    def checked_assignment(self, assignment: ArrayLike, name: str = "assignment") -> Integers:
        """Return a read-only copy, provided it gives each process a machine."""
        if not _numbers(name, assignment).ndim:
            raise InputError(f"{name}: expected a machine for each process, found one value")
        return _table(name, assignment, (self.process_count,), most=self.machine_count - 1)

    def _cost_ceiling(self) -> int:
        """No assignment costs more than this, whether it is feasible or not."""
        required = self.requirement.sum(axis=0).tolist()
        capacity = self.capacity.sum(axis=0).tolist()
        load = sum(w * total for w, total in zip(self.load_weight.tolist(), required, strict=True))
        balance = sum(
            weight * (target * capacity[first] + required[second])
            for first, second, target, weight in self.balance.tolist()
        )
        dearest_move = self.machine_move_weight * int(self.machine_move_cost.max())
        moves = self.process_move_weight * int(self.process_move_cost.sum())
        moves += self.process_count * (self.service_move_weight + dearest_move)
        return int(load + balance + moves)


class Instance(Model):
    """A model and its original assignment.

    Only `capacity` (machines x resources), `requirement` (processes x resources) and `original`
    are needed; `docs/api.md` lists the other arrays and their defaults. One number stands for
    an array full of it.
    """

    limits: Limits | None = None

    def __init__(self, *, original: ArrayLike, **model: Any) -> None:
        super().__init__(**model)
        self.original = self.checked_assignment(original, "original")
        # The path and hash of each file that it was read from.
        self.sources: dict[str, dict[str, str]] = {}

    def replace(self, **changes: Any) -> "Instance":
        """Return a copy in which the given arrays or weights differ."""
        return Instance(**(self.arrays() | changes))

    def arrays(self) -> dict[str, Any]:
        """The arguments that would build it again."""
        return {name: value for name, value in vars(self).items() if name != "sources"}

    def __repr__(self) -> str:
        return (
            f"<Instance: {self.process_count:,} processes, {self.machine_count:,} machines, "
            f"{self.resource_count} resources>"
        )


class LimitedInstance(Instance):
    """A cluster's instance, whose arrays are checked already and may pass the challenge's sizes.

    It has no distances, so no table grows with machines x machines.
    """

    def __init__(
        self,
        *,
        limits: Limits,
        transient: bool,
        process_move_weight: int,
        dependencies: ArrayLike,
        **arrays: ArrayLike,
    ) -> None:
        vars(self).update({name: np.asarray(values, np.int64) for name, values in arrays.items()})
        self.limits, self.sources = limits, {}
        self.location = np.zeros(self.machine_count, np.int64)
        self.spread_min = np.zeros(self.service.max(initial=-1) + 1, np.int64)
        self.transient = np.full(self.resource_count, transient)
        self.dependencies = np.asarray(dependencies, np.int64).reshape(-1, 2)
        self.balance = np.zeros((0, 4), np.int64)
        self.machine_move_cost = np.zeros((0, 0), np.uint8)
        self.process_move_weight, self.service_move_weight = process_move_weight, 1
        self.machine_move_weight = 0


def _move_cost_matrix(values: ArrayLike, machines: int) -> NDArray[np.unsignedinteger[Any]]:
    """The matrix dwarfs the rest of an instance, so it is held in 8 bits when it fits."""
    costs = _numbers("machine_move_cost", values)
    dtype = np.uint8 if costs.max(initial=0) <= 255 else np.uint32
    matrix = _table("machine_move_cost", costs, (machines, machines), dtype=dtype)
    if not costs.ndim:
        matrix = matrix.copy()
        np.fill_diagonal(matrix, 0)
        matrix.flags.writeable = False
    return matrix


def _numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: expected rows of equal length") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: expected whole numbers from 0 to {MAX_VALUE:,}")
    return array


def _table(
    name: str,
    values: ArrayLike,
    shape: tuple[int | None, ...],
    most: int = MAX_VALUE,
    dtype: type = np.int64,
) -> NDArray[Any]:
    """Return a checked, read-only copy. `None` in `shape` admits any length."""
    array = _numbers(name, values)
    known = [length for length in shape if length is not None]
    if not array.ndim and len(known) == len(shape):
        array = np.broadcast_to(array, known)
    elif array.shape == (0,) and len(shape) == 2 and len(known) == 1:
        array = array.reshape(0, *known)
    if array.ndim != len(shape) or any(
        length not in (None, found) for length, found in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name}: expected the shape ({wanted}), found {array.shape}")
    _require_range(name, array, most)
    table: NDArray[Any] = np.array(array, dtype=dtype, order="C")
    table.flags.writeable = False
    return table


def _require_range(name: str, array: NDArray[Any], most: int) -> None:
    if array.dtype.kind == "f":
        array = array.astype(np.float64)
        wrong = (array < 0) | (array > most) | (array != np.floor(array))
    elif array.size and (array.min() < 0 or int(array.max()) > most):
        wrong = (array < 0) | (array > np.int64(most))
    else:
        return
    if wrong.any():
        place = np.argwhere(wrong)[0].tolist()
        raise InputError(
            f"{name}{place or ''}: expected a whole number from 0 to {most:,}, "
            f"found {array[tuple(place)]}"
        )


def _require_count(what: str, count: int, least: int = 0) -> None:
    if not least <= count <= MAX_COUNT[what]:
        raise InputError(f"expected {least} to {MAX_COUNT[what]:,} {what}, found {count:,}")
