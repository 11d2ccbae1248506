"""The challenge's model and assignment files."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.problem.instance import (
    MAX_COUNT,
    MAX_VALUE,
    Assignment,
    Instance,
    Integers,
    Model,
)
from roadef_ray.problem.numbers import NumberStream


def read_instance(model: FilePath, original: FilePath) -> Instance:
    """Read a model file and the file of its original assignment."""
    try:
        parsed, model_source = _read_model(model)
    except InputError as error:
        if _is_model(original):
            raise InputError(
                f"{error}; {original} is a model: are model and assignment swapped?"
            ) from None
        raise
    numbers = NumberStream(original, may_be_list=True)
    instance = Instance(original=_read_assignment(numbers, parsed), **vars(parsed))
    instance.sources = {"model": model_source, "original": numbers.source}
    return instance


def read_model(path: FilePath) -> Model:
    return _read_model(path)[0]


def _read_model(path: FilePath) -> tuple[Model, dict[str, str]]:
    numbers = NumberStream(path)
    fields = _read_resources(numbers)
    resources = len(fields["transient"])
    fields |= _read_machines(numbers, resources)
    fields |= _read_services(numbers)
    fields |= _read_processes(numbers, resources, len(fields["spread_min"]))
    fields |= _read_balance(numbers, resources)
    for kind in ("process", "service", "machine"):
        fields[f"{kind}_move_weight"] = numbers.one(f"the {kind} move weight")
    numbers.finish("the machine move weight")
    try:
        return Model(**fields), numbers.source
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_solution(path: FilePath, instance: Model) -> Integers:
    """Read an assignment: one machine for each of the instance's processes."""
    return _read_assignment(NumberStream(path, may_be_list=True), instance)


def _read_assignment(numbers: NumberStream, instance: Model) -> Integers:
    processes, machines = instance.process_count, instance.machine_count
    try:
        assignment = numbers.table(
            processes, 1, lambda process, _: f"the machine of process {process}", machines - 1
        )
        numbers.finish(f"the machines of {processes:,} processes")
    except InputError as error:
        raise InputError(f"{error}{_likely_cause(numbers, processes, machines)}") from None
    return assignment.ravel()


def solution_text(assignment: ArrayLike) -> str:
    machines = np.asarray(assignment)
    if machines.ndim != 1 or (machines.size and machines.dtype.kind not in "iu"):
        raise InputError("assignment: expected one whole number for each process")
    return _line(machines) + "\n"


def model_text(model: Model) -> str:
    return "\n".join(_model_lines(model)) + "\n"


def write_solution(path: FilePath, assignment: ArrayLike) -> None:
    """Write an assignment in the challenge's format, replacing the file in one step."""
    write_atomically(path, solution_text(assignment))


def write_model(path: FilePath, model: Model) -> None:
    write_atomically(path, model_text(model))


def _is_model(path: FilePath) -> bool:
    try:
        read_model(path)
    except InputError:
        return False
    return True


def _likely_cause(numbers: NumberStream, processes: int, machines: int) -> str:
    values = numbers.values
    if len(values) != processes:
        if _is_model(numbers.path):
            return "; this file is a model, not an assignment"
        return f"; the model has {processes:,} processes, the file {len(values):,} values"
    if values.min() >= 1 and values.max() == machines:
        return "; the file looks 1-based, but machines are numbered from 0"
    return ""


def _count(numbers: NumberStream, what: str) -> int:
    return numbers.one(f"the number of {what}", MAX_COUNT[what])


def _read_resources(numbers: NumberStream) -> dict[str, Any]:
    columns = ("transient flag", "load weight")
    table = numbers.table(
        _count(numbers, "resources"),
        len(columns),
        lambda resource, column: f"resource {resource}, {columns[column]}",
        [1, MAX_VALUE],
    )
    return {"transient": table[:, 0], "load_weight": table[:, 1]}


def _read_machines(numbers: NumberStream, resources: int) -> dict[str, Any]:
    machines = _count(numbers, "machines")
    if not machines:
        raise numbers.error(numbers.position - 1, "expected at least one machine, found 0")
    columns = [
        "neighbourhood",
        "location",
        *(f"capacity of resource {resource}" for resource in range(resources)),
        *(f"safety capacity of resource {resource}" for resource in range(resources)),
        *(f"cost of a move to machine {target}" for target in range(machines)),
    ]
    table = numbers.table(
        machines, len(columns), lambda machine, column: f"machine {machine}, {columns[column]}"
    )
    return {
        "neighbourhood": table[:, 0],
        "location": table[:, 1],
        "capacity": table[:, 2 : 2 + resources],
        "safety_capacity": table[:, 2 + resources : 2 + 2 * resources],
        "machine_move_cost": table[:, 2 + 2 * resources :],
    }


def _read_services(numbers: NumberStream) -> dict[str, Any]:
    services = _count(numbers, "services")
    spread_min: list[int] = []
    dependencies: list[tuple[int, int]] = []
    for service in range(services):
        spread_min.append(numbers.one(f"service {service}, minimum spread"))
        for index in range(numbers.one(f"service {service}, number of dependencies")):
            needed = numbers.one(f"service {service}, dependency {index}", services - 1)
            dependencies.append((service, needed))
    return {"spread_min": spread_min, "dependencies": dependencies}


def _read_processes(numbers: NumberStream, resources: int, services: int) -> dict[str, Any]:
    columns = [
        "service",
        *(f"requirement of resource {resource}" for resource in range(resources)),
        "move cost",
    ]
    table = numbers.table(
        _count(numbers, "processes"),
        len(columns),
        lambda process, column: f"process {process}, {columns[column]}",
        [services - 1] + [MAX_VALUE] * (resources + 1),
    )
    return {
        "service": table[:, 0],
        "requirement": table[:, 1:-1],
        "process_move_cost": table[:, -1],
    }


def _read_balance(numbers: NumberStream, resources: int) -> dict[str, Any]:
    columns = ("first resource", "second resource", "target", "weight")
    table = numbers.table(
        _count(numbers, "balance triples"),
        len(columns),
        lambda triple, column: f"balance triple {triple}, {columns[column]}",
        [resources - 1, resources - 1, MAX_VALUE, MAX_VALUE],
    )
    return {"balance": table}


def _line(values: Assignment | list[int]) -> str:
    return " ".join(map(str, values if isinstance(values, list) else values.tolist()))


def _model_lines(model: Model) -> Iterator[str]:
    yield str(model.resource_count)
    yield from map(_line, np.column_stack([model.transient, model.load_weight]))

    yield str(model.machine_count)
    machines = np.column_stack(
        [model.neighbourhood, model.location, model.capacity, model.safety_capacity]
    )
    for machine, move_costs in zip(machines, model.machine_move_cost, strict=True):
        yield f"{_line(machine)} {_line(move_costs)}"

    yield str(model.service_count)
    needs: list[list[int]] = [[] for _ in range(model.service_count)]
    for service, needed in model.dependencies.tolist():
        needs[service].append(needed)
    for spread_min, needed in zip(model.spread_min.tolist(), needs, strict=True):
        yield _line([spread_min, len(needed), *needed])

    yield str(model.process_count)
    processes = np.column_stack([model.service, model.requirement, model.process_move_cost])
    yield from map(_line, processes)

    yield str(len(model.balance))
    yield from map(_line, model.balance)
    yield _line([model.process_move_weight, model.service_move_weight, model.machine_move_weight])
