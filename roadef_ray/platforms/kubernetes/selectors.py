"""The ways in which Kubernetes picks pods and nodes by their labels."""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec import Struct, field

Labels = Mapping[str, str]

_SIGNS = {"In": "=", "NotIn": "!=", "Gt": ">", "Lt": "<"}
OPERATORS = (*_SIGNS, "Exists", "DoesNotExist")


class Fields(Struct, frozen=True, rename="camel", gc=False):
    """A part of an object. Fields that are not declared are skipped unread."""


class Requirement(Fields, frozen=True):
    key: str
    operator: str
    values: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.operator not in OPERATORS:
            raise ValueError(f"expected one of the operators {', '.join(OPERATORS)}")

    def __str__(self) -> str:
        if self.operator in _SIGNS:
            return f"{self.key}{_SIGNS[self.operator]}{'|'.join(self.values)}"
        return "!" * (self.operator == "DoesNotExist") + self.key

    def holds(self, labels: Labels) -> bool:
        value = labels.get(self.key)
        match self.operator:
            case "In" | "NotIn":
                return (value in self.values) == (self.operator == "In")
            case "Exists" | "DoesNotExist":
                return (value is not None) == (self.operator == "Exists")
        try:
            difference = int(value or "") - int(self.values[0])
        except (ValueError, IndexError):
            return False
        return difference > 0 if self.operator == "Gt" else difference < 0


class Selection(NamedTuple):
    """All of these hold. With none, everything is selected."""

    requirements: tuple[Requirement, ...]

    @classmethod
    def of(cls, labels: Labels, *more: Requirement) -> "Selection":
        exact = (Requirement(key, "In", (value,)) for key, value in sorted(labels.items()))
        return cls(tuple(dict.fromkeys((*exact, *more))))

    def __str__(self) -> str:
        return "&".join(map(str, self.requirements)) or "all"

    def holds(self, labels: Labels) -> bool:
        return all(each.holds(labels) for each in self.requirements)


class LabelSelector(Fields, frozen=True):
    match_labels: dict[str, str] = field(default_factory=dict)
    match_expressions: tuple[Requirement, ...] = ()

    def selection(self, *more: Requirement) -> Selection:
        return Selection.of(self.match_labels, *self.match_expressions, *more)


class NodeTerm(Fields, frozen=True):
    match_expressions: tuple[Requirement, ...] = ()
    match_fields: tuple[Requirement, ...] = ()


class NodeSelector(Fields, frozen=True):
    """One of the terms holds. An empty term selects nothing."""

    node_selector_terms: tuple[NodeTerm, ...] | None = None

    def __str__(self) -> str:
        terms = (
            term.match_expressions + term.match_fields for term in self.node_selector_terms or ()
        )
        return " or ".join(str(Selection(term)) for term in terms if term) or "no node"

    def holds(self, name: str, labels: Labels) -> bool:
        return any(
            (term.match_expressions or term.match_fields)
            and Selection(term.match_expressions).holds(labels)
            and Selection(term.match_fields).holds({"metadata.name": name})
            for term in self.node_selector_terms or ()
        )


class Taint(Fields, frozen=True):
    key: str
    effect: str
    value: str = ""


class Toleration(Fields, frozen=True):
    key: str = ""
    operator: str = "Equal"
    value: str = ""
    effect: str = ""
    toleration_seconds: int | None = None

    def covers(self, taint: Taint) -> bool:
        if self.effect not in ("", taint.effect) or self.key not in ("", taint.key):
            return False
        if self.operator in ("Gt", "Lt"):
            return Requirement("", self.operator, (self.value,)).holds({"": taint.value})
        return self.operator == "Exists" or self.value == taint.value
