"""Names that are read as different, or as one, where their author may have meant otherwise."""

import contextlib
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from itertools import chain

from roadef_ray.basics.names import lookalike, near_miss
from roadef_ray.cluster import cells
from roadef_ray.cluster.keys.tables import Table
from roadef_ray.cluster.model import Group, Machine, Process
from roadef_ray.cluster.warnings import and_more, quoted

# What exports and people put into a cell that has no value.
_NOTHING = re.compile(
    r"[-\u2013\u2014?.]+|#?n/?a|<(na|none)>|\(none\)|none|null|nan|nil|\\n|#\w+[!?]"
)
# Cyrillic and Greek letters that look like Latin ones.
_AS_LATIN = str.maketrans(
    "\u0430\u0435\u043e\u0440\u0441\u0443\u0445\u0456\u03bf\u03b1", "aeopcyxioa"
)
# Among more names, which a program made, slips of the fingers are not worth the time.
_MOST_TYPED, _MOST_PAIRS = 2000, 10_000
# As alike as ldap and ldp, or postgres and postgras.
_ONE_LETTER_APART = 0.85
_SHORTEST_WITH_A_SLIP = 4


def check_names(
    hosts: Table,
    guests: Table,
    machines: Sequence[Machine],
    processes: Sequence[Process],
    groups: Sequence[Group],
    declared: Collection[str],
) -> None:
    """`declared` are the services and groups that have an entry, and so are meant as they are."""
    for key in ("location", "neighbourhood"):
        places = dict.fromkeys(filter(None, (getattr(machine, key) for machine in machines)))
        _Names(places, (hosts, key)).check_all()
    _Names([group.name for group in groups], (guests, "service"), (guests, "groups")).check_all(
        declared
    )
    offered = sorted(frozenset().union(*{machine.labels for machine in machines}))
    needed = frozenset().union(*{process.needs for process in processes})
    _Names(offered, (hosts, "labels")).check_all(wanted=needed, are_typed=False)
    lacking = {name: _unmet(name, offered) for name in sorted(needed.difference(offered))[:100]}
    _Names(needed, (guests, "needs")).warn(lacking)
    for table, things in ((hosts, machines), (guests, processes)):
        _Names([thing.name for thing in things], (table, "name")).check_doubles()
    for table, key in (
        (hosts, "labels"),
        (guests, "needs"),
        (guests, "prefers"),
        (guests, "groups"),
    ):
        _check_spaces(table, key)


class _Names:
    """The distinct names of one kind, and the columns that hold them."""

    def __init__(self, names: Collection[str], *columns: tuple[Table, str]) -> None:
        self._names, self._columns = names, columns

    def check_all(
        self,
        declared: Collection[str] = (),
        *,
        wanted: Collection[str] = (),
        are_typed: bool = True,
    ) -> None:
        """`wanted` are names that a rule asks for, though they have no entry."""
        # A declared name comes first, as the spelling that the others should have.
        names = sorted(self._names, key=lambda name: name not in declared)
        first: dict[str, str] = {}
        twins = {name: first.setdefault(_folded(name), name) for name in names}
        if are_typed and len(names) <= _MOST_TYPED:
            twins |= _slips(first, declared)
        loose = [name for name in names if name not in declared]
        if len(loose) * len(declared) <= _MOST_PAIRS:
            twins |= _near(loose, declared)
        self._check_twins({name: twins[name] for name in loose})
        known, in_rules = set(names), {*declared, *wanted}
        cause = "is read as one name, though it looks like several"
        self.warn(
            {
                name: cause
                for name in loose
                if name not in in_rules and _is_several(name, known, in_rules)
            }
        )
        cause = "is read as a name; for none, leave the cell empty"
        self.warn({name: cause for name in loose if _NOTHING.fullmatch(name.lower())})

    def check_doubles(self) -> None:
        """A machine or process that is listed twice counts twice."""
        text = "\0".join(self._names)
        is_plain = text.isascii() and text.replace("\0", "").isprintable()
        if is_plain and (text.islower() or len(set(text.lower().split("\0"))) == len(self._names)):
            return
        first: dict[str, str] = {}
        twins = {name: first.setdefault(_as_seen(name), name) for name in self._names}
        self._check_twins(twins)

    def warn(self, causes: dict[str, str]) -> None:
        """One warning, at the first cell that holds the first of these names."""
        for name in list(causes)[:1]:
            table, key, row = next(self._cells_with(name))
            table.warn(row, key, f"{quoted(name)} {causes[name]}{and_more(causes)}")

    def _check_twins(self, twins: dict[str, str]) -> None:
        self.warn({name: _unlike(name, twin) for name, twin in twins.items() if twin != name})

    def _cells_with(self, name: str) -> Iterator[tuple[Table, str, int]]:
        for table, key in self._columns:
            is_list = key in ("labels", "needs", "groups")
            for row, value in enumerate(table.column(key)):
                if str(value).strip() == name or (is_list and name in cells.names(value)):
                    yield table, key, row


def _unlike(name: str, twin: str) -> str:
    # Two forms of an accent, or letters of two alphabets, look the same on a screen.
    is_hidden = not (name + twin).isascii() and _as_seen(name) == _as_seen(twin)
    letters = f" ({name!a}, {twin!a})" * is_hidden
    return f"and {quoted(twin)} are read as two names{letters}; if they are one, spell them alike"


def _unmet(label: str, offered: list[str]) -> str:
    meant = near_miss(label, offered)
    return "is a label that no machine has" + f"; did you mean {meant!r}?" * bool(meant)


def _as_seen(name: str) -> str:
    """Without case, invisible characters, and the garbling of UTF-8 read as Windows-1252."""
    with contextlib.suppress(UnicodeError):
        name = name.encode("cp1252").decode()
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return "".join(filter(str.isprintable, text)).translate(_AS_LATIN)


def _folded(name: str) -> str:
    """Also without accents, punctuation, leading zeros, and the .0 that a data frame adds."""
    text = name.lower() if name.isascii() else unicodedata.normalize("NFKD", _as_seen(name))
    if text.isalnum() and "0" not in text:
        return text
    parts = re.findall(r"\d+|[^\W\d_]+|[+#]+$", text.removesuffix(".0"))
    # The dot keeps rack-1-12 apart from rack-11-2.
    words = (f"{part.lstrip('0') or 0}." if part.isdigit() else part for part in parts)
    return re.sub(r"\.(?!\d)", "", "".join(words)) or text


def _slips(names: dict[str, str], declared: Collection[str]) -> dict[str, str]:
    """Pairs that differ by two swapped letters or a dropped one; `names` is by folded name."""
    found: dict[str, str] = {}
    for folded, name in names.items():
        letters = [n for n in range(len(folded)) if folded[n].isalpha()]
        dropped = (folded[:n] + folded[n + 1 :] for n in letters if _may_be_dropped(folded, n))
        swapped = (
            folded[: n - 1] + folded[n] + folded[n - 1] + folded[n + 1 :]
            for n in letters
            if n - 1 in letters and folded[n] != folded[n - 1]
        )
        for other in filter(None, map(names.get, chain(dropped, swapped))):
            slip, meant = (other, name) if name in declared else (name, other)
            if found.get(meant) != slip and min(len(name), len(other)) >= _SHORTEST_WITH_A_SLIP - 1:
                found[slip] = meant
    return found


def _near(names: list[str], declared: Collection[str]) -> dict[str, str]:
    """Names that miss a rule by a letter. Numbers and short parts, as in db-eu, are meant."""

    def marks(name: str) -> list[str]:
        return re.findall(r"\d+|(?<![a-z])[a-z]{1,2}(?![a-z])", name.lower())

    found = ((name, lookalike(name, sorted(declared), _ONE_LETTER_APART)) for name in names)
    return {
        name: meant
        for name, meant in found
        if meant and abs(len(name) - len(meant)) <= 1 and marks(name) == marks(meant)
    }


def _may_be_dropped(word: str, position: int) -> bool:
    """A letter at an end often makes another name, as in mysql-b or vgpu; a plural does not."""
    is_inside = 0 < position < len(word) - 1 and word[position + 1].isalpha()
    return len(word) > _SHORTEST_WITH_A_SLIP and (is_inside or word[position:] == "s")


def _is_several(name: str, known: set[str], in_rules: set[str]) -> bool:
    if name.isalnum():
        return False
    parts = re.split(r"[\s,;|/+&\[\]'\"]+", name)
    if re.search(r"[,;|\n]|^\[", name):
        return name.startswith("[") or any(map(known.__contains__, parts)) or ", " not in name
    return len(parts) > 1 and (known.issuperset(parts) or not in_rules.isdisjoint(parts))


def _check_spaces(table: Table, key: str) -> None:
    """In `fast disk, gpu` the comma shows that the space was not meant to separate."""
    column = table.column(key) if key in table.first_row else []
    texts = {value for value in column if isinstance(value, str)}
    split = {t for t in texts if re.search(r"[,;|'\"]", t) and re.search(r"\w\s+\w", t)}
    if rows := [row for row, value in enumerate(column) if type(value) is str and value in split]:
        cause = "is split at its spaces too; write a name without spaces, or use a list"
        table.warn(rows[0], key, f"{quoted(column[rows[0]])} {cause}{and_more(rows)}")
