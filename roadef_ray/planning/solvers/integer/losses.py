"""`survive` in the integer program. A machine's restarts enter only once its loss has mattered."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from roadef_ray.cluster.model import Failover, Placement
from roadef_ray.cluster.restarts import fits, heeded, must_restart
from roadef_ray.cluster.rules.forms import NO_PLACE, Apart, AtMost, Form, Skew
from roadef_ray.planning.solvers.integer.program import Program
from roadef_ray.proving.integer import Terms, total


class Losses:
    def __init__(self, program: Program) -> None:
        self._program, self._model, cluster = program, program.model, program.cluster
        machines = range(len(cluster.machines) * cluster.survive)
        # By machine: whether its loss is not survived.
        self.is_fatal = [self._model.variable(1) for _ in machines]
        # Classes that restart alike are of one kind.
        kinds = defaultdict(list)
        for number, (members, example) in enumerate(program.classes if cluster.survive else ()):
            if must_restart(cluster, members[0]):
                allowed, seats = cluster.rules.may_restart(members[0]), heeded(cluster, members[0])
                kinds[example.requirement, id(allowed), *seats].append(number)
        self._kinds = list(kinds.values())
        self._loads: dict[tuple[int, int], int] = {}
        # By failed machine and kind: how many restart on each other machine.
        self.watched: dict[int, list[dict[int, int]]] = {}

    def watch(self, failed: int) -> None:
        cluster = self._program.cluster
        self.watched[failed] = restarts = [self._restarts(failed, kind) for kind in self._kinds]
        sizes = [self._program.classes[kind[0]].example.requirement for kind in self._kinds]
        for host in range(len(cluster.machines)):
            arriving = {
                on[host]: size for on, size in zip(restarts, sizes, strict=True) if host in on
            }
            for resource in range(len(cluster.resources)):
                scale = self._program.scales.amount[resource]
                if extra := {
                    v: size[resource] * scale for v, size in arriving.items() if size[resource]
                }:
                    self._keep_room(host, resource, extra)
            for variable in arriving if cluster.is_packing else ():
                in_use = {self._program.in_use[host]: -self._model.most(variable)}
                self._model.require({variable: 1} | in_use, most=0)
        for form, sides in self._joining(restarts).items():
            self._heed(form.without(failed), failed, sides)

    def failover(self, values: Sequence[float], placement: Placement) -> Failover:
        failover: Failover = {failed: {} for failed in self.watched}
        for failed, restarts in self.watched.items():
            for kind, on in zip(self._kinds, restarts, strict=True):
                members = (p for alike in kind for p in self._program.classes[alike].members)
                guests = (process for process in members if placement[process] == failed)
                hosts = (host for host, v in on.items() for _ in range(round(values[v])))
                failover[failed].update(zip(guests, hosts, strict=False))
        return failover

    def _restarts(self, failed: int, kind: list[int]) -> dict[int, int]:
        program, cluster = self._program, self._program.cluster
        guests = {program.at[alike][failed]: 1.0 for alike in kind if failed in program.at[alike]}
        if not guests:
            return {}
        (first, *_), example = program.classes[kind[0]]
        most = sum(map(self._model.most, guests))
        on = {
            host: self._model.variable(most)
            for host in np.flatnonzero(cluster.rules.may_restart(first)).tolist()
            if host != failed and fits(example.requirement, cluster.machines[host].capacity)
        }
        excuses = dict.fromkeys(on.values(), -1.0) | {self.is_fatal[failed]: -most}
        self._model.require(guests | excuses, most=0)
        return on

    def _joining(self, restarts: list[dict[int, int]]) -> dict[Form, dict[int, dict[int, Terms]]]:
        """The restarts that each rule binds, by side and place."""
        program = self._program
        joining: dict[Form, dict[int, dict[int, Terms]]] = defaultdict(dict)
        for kind, on in zip(self._kinds, restarts, strict=True):
            for form, side in heeded(program.cluster, program.classes[kind[0]].members[0]):
                places = joining[form].setdefault(side, defaultdict(dict))
                for host, variable in on.items():
                    places[form.scope[host]][variable] = 1
        return joining

    def _heed(self, form: Form, failed: int, joining: dict[int, dict[int, Terms]]) -> None:
        """The rule holds wherever a member restarts."""
        program, model = self._program, self._model
        scope = [
            NO_PLACE if machine == failed else place for machine, place in enumerate(form.scope)
        ]
        staying = [program.by_place(members, scope) for members in form.sides]

        def there(place: int, sides: Iterable[int]) -> Terms:
            return total(
                part.get(place, {}) for s in sides for part in (staying[s], joining.get(s, {}))
            )

        least: Terms = {}
        if isinstance(form, Skew):
            model.forbid(joining[0].pop(NO_PLACE, ()))
            if len(form.sizes) >= form.min_places:
                least = {model.variable(len(form.sides[0])): -1}
                for place in form.sizes:
                    model.require(there(place, [0]) | least, least=0)
        for side, places in joining.items():
            for place, restarts in places.items():
                is_joined = program.any_of(restarts)
                if isinstance(form, Apart):
                    program.none_if(
                        is_joined, there(place, [0] if side else range(1, len(staying)))
                    )
                elif isinstance(form, AtMost | Skew):
                    excuse = len(form.sides[0])
                    row = there(place, [0]) | least | {is_joined: excuse}
                    model.require(row, most=form.most + excuse)

    def _keep_room(self, host: int, resource: int, extra: Terms) -> None:
        program, place = self._program, (host, resource)
        if place not in self._loads:
            self._loads[place] = load = self._model.variable(is_whole=False)
            self._model.require(program.load(*place) | {load: -1}, most=0)
        capacity = program.cluster.machines[host].capacity[resource]
        row = extra | {self._loads[place]: 1}
        if (flag := program.overloaded.get(place)) is not None:
            program.none_if(flag, extra)
            row[flag] = -program.start.load[host][resource] * program.scales.amount[resource]
        self._model.require(row, most=program.limit(host, resource, capacity))
