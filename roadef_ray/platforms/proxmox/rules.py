"""The rules of HA, and those in ProxLB's tags."""

from collections import defaultdict
from typing import NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.proxmox.export import Guest, HaRule, ProxmoxExport, command, listed

_FAILBACK_OFF = "to free it, turn its failback off and export again"


class _NodeRule(NamedTuple):
    """A node affinity of version 9, or a group of version 8."""

    name: str
    priorities: dict[str, int]
    is_strict: bool
    fails_back: bool = True


def add_rules(draft: Draft, export: ProxmoxExport, guests: list[Guest]) -> None:
    _add_tags(draft, guests)
    _HighAvailability(draft, export).add()


def _add_tags(draft: Draft, guests: list[Guest]) -> None:
    nodes = {name.lower(): name for name in draft.machines}
    together, apart = defaultdict(list), defaultdict(list)
    for guest in guests:
        homes = []
        for tag in map(str.lower, guest.rule_tags):
            if tag.startswith("plb_ignore"):
                draft.pin(guest.process, "it has a tag plb_ignore")
            elif tag.startswith("plb_affinity"):
                together[tag].append(guest)
            elif tag.startswith("plb_anti_affinity"):
                apart[tag].append(guest)
            elif tag.startswith("plb_pin_"):
                homes.append(tag.removeprefix("plb_pin_"))
            else:
                draft.pin(guest.process, f"its tag {tag} is no known rule")
        if allowed := frozenset(nodes[home] for home in homes if home in nodes):
            label = f"plb_pin_{'|'.join(sorted(allowed))}"
            _require(draft, guest, label, allowed)
            draft.label(guest.process, "restart_needs", label, allowed)
        elif homes:
            draft.pin(guest.process, "its tag plb_pin names no node that is online")
    for tag, members in together.items():
        for guest in (guest for guest in members if guest.is_stopped):
            draft.remark(guest.process, "stopped, so it does not follow its plb_affinity group")
        if live := [guest.process for guest in members if not guest.is_stopped]:
            draft.group(tag, live, together=True)
    for tag, members in apart.items():
        _keep_apart(draft, tag, members, is_ha=False)


def _require(draft: Draft, guest: Guest, label: str, nodes: frozenset[str]) -> None:
    """A stopped guest is not moved for a rule's sake."""
    if guest.is_stopped:
        draft.confine(guest.process, label, nodes)
    else:
        draft.label(guest.process, "needs", label, nodes)


def _keep_apart(draft: Draft, name: str, guests: list[Guest], *, is_ha: bool) -> None:
    """The others keep off a stopped guest's node, so it never has to make way."""
    members: list[Guest] = []
    for guest in sorted(guests, key=lambda guest: guest.is_stopped):
        beside = [each for each in members if each.node == guest.node]
        # HA counts a stopped guest, so a live one beside it has to go.
        counts = is_ha and guest.is_managed and not any(each.is_stopped for each in beside)
        if guest.is_stopped and beside and not counts:
            draft.remark(guest.process, f"stopped, so it may stay beside another of {name}")
            others = frozenset(draft.machines) - {each.node for each in guests}
            draft.confine(guest.process, f"free of {name}", others)
        else:
            members.append(guest)
    draft.group(name, (guest.process for guest in members), per_machine=1)
    free = frozenset(draft.machines) - {guest.node for guest in members if guest.is_stopped}
    for guest in members:
        _require(draft, guest, f"no stopped guest of {name}", free)


class _HighAvailability:
    def __init__(self, draft: Draft, export: ProxmoxExport) -> None:
        self._draft, self._export = draft, export
        self._partners = [found for each in export.partners() if (found := self._known(each))]
        self._partners_of = {guest.vmid: each for each in self._partners for guest in each}
        # To HA, a node in maintenance is not online.
        self._online = [name for name, row in draft.machines.items() if row["state"] == "open"]
        self._fails_back = False
        self._no_failback = {
            guest.vmid
            for each in export.resources.values()
            if each.failback is False
            for guest in export.guests_of(each.sid)
        }

    def add(self) -> None:
        for partners in self._partners:
            names = [guest.process for guest in partners]
            self._draft.group(f"ha:with-{partners[0].vmid}", names, together=True)
        for rule in self._export.rules.values():
            self._add_rule(rule)
        self._add_groups()
        for partners in self._partners:
            rows = {guest.process: self._draft.processes[guest.process] for guest in partners}
            if any(row.get("pinned") for row in rows.values()):
                self._pin_those_that_would_drag(rows)
        self._say_what_is_unknown()

    def _say_what_is_unknown(self) -> None:
        draft, export = self._draft, self._export
        if not (managed := [guest for guest in export.guests.values() if guest.is_managed]):
            return
        if not export.has_rules:
            draft.warnings.append(
                "HA manages some guests, and its rules are not among the files; add the output of: "
                f"{command('/cluster/ha/rules')} "
                "(before version 9: /cluster/ha/groups and /cluster/ha/resources)"
            )
        if self._fails_back and not export.resources:
            draft.warnings.append(
                "HA's resources are not among the files, so each guest counts as one that fails "
                f"back to its best nodes; add the output of: {command('/cluster/ha/resources')}"
            )
        if export.options and export.options.rebalances:
            draft.warnings.append("HA rebalances by itself (ha-auto-rebalance), and may undo moves")
        elif not export.options and any(guest.memhost is not None for guest in managed):
            draft.notes.append(
                "if HA rebalances by itself, it may undo moves; to tell, add the output of: "
                + command("/cluster/options")
            )

    def _pin_those_that_would_drag(self, rows: dict[str, dict[str, object]]) -> None:
        held = {row["machine"] for row in rows.values() if row.get("pinned")}
        for name, row in rows.items():
            if row.get("pinned"):
                continue
            if len(held) > 1 or row["machine"] in held:
                self._draft.pin(name, "HA would move a pinned guest along with it")
            else:
                self._draft.confine(name, "beside its pinned partner", frozenset(map(str, held)))

    def _known(self, guests: list[Guest]) -> list[Guest]:
        heeded = self._export.heeded_by_ha(guests)
        return [guest for guest in heeded if guest.process in self._draft.processes]

    def _with_partners(self, guest: Guest) -> list[Guest]:
        return self._partners_of.get(guest.vmid, [guest])

    def _add_rule(self, rule: HaRule) -> None:
        draft, guests = self._draft, self._known(self._export.guests_of(rule.resources))
        if rule.disable or rule.errors:
            reason = "it is disabled" if rule.disable else "it has errors, so HA ignores it too"
            draft.leave_out("HA rule", rule.rule, reason)
            return
        for sid in listed(rule.resources):
            if not self._export.guests_of(sid):
                draft.warnings.append(
                    f"the HA rule {rule.rule} names {sid}, which the export lacks"
                )
        match rule.type, rule.affinity:
            case "resource-affinity", "positive":
                pass  # These have been merged.
            case "resource-affinity", "negative":
                self._add_negative(f"ha:{rule.rule}", guests)
            case "node-affinity", None | "positive" | "negative":
                priorities = _priorities(rule.rule, rule.nodes)
                if rule.affinity == "negative":
                    priorities = {name: 0 for name in draft.machines if name not in priorities}
                self._add_nodes(_NodeRule(rule.rule, priorities, bool(rule.strict)), guests)
            case _:
                for guest in guests:
                    draft.pin(guest.process, f"its HA rule {rule.rule} is of an unknown kind")

    def _add_negative(self, name: str, guests: list[Guest]) -> None:
        _keep_apart(self._draft, name, guests, is_ha=True)
        for guest in guests:
            own = self._with_partners(guest)
            others = [
                each for other in guests if other not in own for each in self._with_partners(other)
            ]
            if len(own) > 1 and others:
                rest = self._draft.group(f"{name}:not-{guest.vmid}", {g.process for g in others})
                self._draft.groups[f"ha:with-{own[0].vmid}"].setdefault("avoids", []).append(rest)

    def _add_groups(self) -> None:
        export = self._export
        if export.groups and not export.resources:
            raise InputError(
                "the HA groups come without their members; add the output of: "
                + command("/cluster/ha/resources")
            )
        for resource in (each for each in export.resources.values() if each.group):
            guests = self._known(export.guests_of(resource.sid))
            if group := export.groups.get(str(resource.group)):
                priorities = _priorities(group.group, group.nodes)
                rule = _NodeRule(
                    group.group, priorities, bool(group.restricted), not group.nofailback
                )
                self._add_nodes(rule, guests)
            elif f"ha-group-{resource.group}" not in export.rules:
                for guest in guests:
                    self._draft.pin(guest.process, "its HA group is not in /cluster/ha/groups")

    def _add_nodes(self, rule: _NodeRule, guests: list[Guest]) -> None:
        draft, label = self._draft, f"ha:{rule.name}"
        online = {name: rule.priorities[name] for name in self._online if name in rule.priorities}
        best = frozenset(name for name in online if online[name] == max(online.values()))
        best_label = label if len(best) == len(online) else f"{label}:best"
        bound = {each.vmid: each for guest in guests for each in self._with_partners(guest)}
        for guest in bound.values():
            if rule.is_strict:
                draft.label(guest.process, "restart_needs", label, frozenset(online))
            if not online and rule.is_strict:
                draft.pin(guest.process, "no node of its strict HA rule is online")
            elif not online:
                draft.remark(guest.process, "free to move, as no node of its HA rule is online")
            elif rule.is_strict and len(best) == len(online):
                _require(draft, guest, label, best)
            elif rule.fails_back and guest.vmid not in self._no_failback:
                _require(draft, guest, best_label, best)
                self._fails_back = True
                if best == {guest.node}:
                    draft.pin(guest.process, f"HA would move it back; {_FAILBACK_OFF}")
                else:
                    draft.remark(guest.process, f"HA keeps it to its best nodes; {_FAILBACK_OFF}")
            else:
                if rule.is_strict:
                    _require(draft, guest, label, frozenset(online))
                # HA leaves it where it is, so only a move that is due anyway heeds the priorities.
                if not guest.is_stopped:
                    draft.confine(guest.process, best_label, best, key="prefers")


def _priorities(rule: str, nodes: str) -> dict[str, int]:
    """From a list such as `a:2,b`."""
    pairs = (entry.partition(":") for entry in listed(nodes))
    try:
        return {name: int(priority or 0) for name, _, priority in pairs}
    except ValueError:
        raise InputError(f"the HA rule {rule}: expected nodes such as a:2,b") from None
