"""What every YAML file that people type needs."""

import re
from typing import Any

import yaml


def with_plain_spaces(text: str) -> str:
    """YAML allows neither tabs nor non-breaking spaces as indentation."""
    return re.sub(r"[^\S\n ]", " ", text.replace("\t", "  ")).replace("\x1a", "")


def refuse_repeated_keys(node: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise yaml.MarkedYAMLError(None, None, "expected a name as key", key.start_mark)
        if key.value in seen:
            problem = f"the key {key.value!r} is given twice"
            raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
        seen.add(key.value)


def line_of(text: str, place: tuple[str | int, ...], loader: Any) -> int:
    """The line of the value that keys and list positions lead to, or of the last one found."""
    try:
        node, line = yaml.compose(text, loader), 0
    except yaml.YAMLError:
        return 1
    for step in place:
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = node.value[step]
            line = node.start_mark.line
        elif isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if str(key.value).lower() == str(step).lower():
                    node, line = value, key.start_mark.line
    return int(line) + 1
