"""What every YAML file that people type needs."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath

_DEEPEST = 50


class Document(NamedTuple):
    value: Any
    root: yaml.Node | None

    def line_of(self, place: tuple[str | int, ...]) -> int:
        """The line of the value that keys and list positions lead to, or of the last one found."""
        node, line = self.root, 0
        for step in place:
            if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                node = node.value[step]
                line = node.start_mark.line
            elif isinstance(node, yaml.MappingNode):
                for key, value in node.value:
                    if is_same_key(key.value, step):
                        node, line = value, key.start_mark.line
        return line + 1


def is_same_key(one: object, other: object) -> bool:
    return re.split(r"[\s_-]+", str(one).lower()) == re.split(r"[\s_-]+", str(other).lower())


def with_plain_spaces(text: str) -> str:
    """YAML allows neither tabs nor non-breaking spaces as indentation."""
    return re.sub(r"[^\S\n ]", " ", text.replace("\t", "  ")).replace("\x1a", "")


def parse_yaml(path: FilePath, text: str, loader: Any) -> Document:
    """The one document of a file. What is not plainly that is refused with its line."""
    text = _without_code_fence(with_plain_spaces(text))
    try:
        _refuse_deep_nesting(text, loader)
        root = _only_root(text, loader)
        for mapping in mappings(root):
            _refuse_repeated_keys(mapping)
        return Document(root and loader("").construct_document(root), root)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explained(error)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, text.find(chr(error.character))) + 1
        cause = f"holds the control character {chr(error.character)!r}; delete it"
        raise InputError(f"{path}, line {line}: {cause}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, RecursionError) as error:
        # PyYAML lets all of these through for a tag that does not fit its value.
        raise InputError(f"{path}: is not valid YAML: {error}") from None


def mappings(root: yaml.Node | None) -> Iterator[yaml.MappingNode]:
    """In the order of the text, and each once, however many aliases lead to it."""
    waiting, seen = [root] if root else [], set()
    while waiting:
        if isinstance(node := waiting.pop(), yaml.ScalarNode) or node in seen:
            continue
        seen.add(node)
        if isinstance(node, yaml.MappingNode):
            yield node
            waiting += [value for _, value in reversed(node.value)]
        else:
            waiting += reversed(node.value)


def _without_code_fence(text: str) -> str:
    """As copied from a README. Every line keeps its number."""
    fenced = re.fullmatch(r"(\s*)```\w* *(\n.*\n) *```\s*", text, re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text


def _refuse_deep_nesting(text: str, loader: Any) -> None:
    """Composing recurses, and in C that ends with a crash."""
    depth = 0
    try:
        for event in yaml.parse(text, loader):
            if isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            elif isinstance(event, yaml.CollectionStartEvent) and (depth := depth + 1) > _DEEPEST:
                raise _problem("is nested too deeply", event.start_mark)
    except yaml.MarkedYAMLError as error:
        # A recent libyaml reads ahead, and has a limit of its own.
        if "nesting depth" in str(error.problem):
            error.problem = "is nested too deeply"
        raise


def _only_root(text: str, loader: Any) -> yaml.Node | None:
    roots: list[yaml.Node] = [root for root in yaml.compose_all(text, loader) if root.value != ""]
    if len(roots) > 1:
        cause = "a second document begins; join the two, and delete the --- between them"
        raise _problem(cause, roots[1].start_mark)
    return roots[0] if roots else None


def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _problem("expected a name as key", key.start_mark)
        if key.value in seen:
            raise _problem(f"the key {key.value!r} is given twice", key.start_mark)
        seen.add(key.value)


def _problem(cause: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(None, None, cause, mark)


def _explained(error: yaml.MarkedYAMLError) -> str:
    """An open quote or bracket is noticed far below the line that needs mending."""
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    begins = error.context_mark.line + 1 if error.context_mark else line
    return f"line {line}: {error.problem}" + f" ({error.context}, line {begins})" * (begins != line)
