"""Writing names into a shell script so that they stay text."""

import re

_PLAIN = re.compile(r"[\w ./:=@+,;()-]*", re.ASCII)


def quoted(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return f"'{text}'"
    pieces = (c if _PLAIN.fullmatch(c) else _escaped(c) for c in text)
    return f"$'{''.join(pieces)}'"


def _escaped(character: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in character.encode(errors="replace"))


def comment(text: str) -> str:
    """On one line, in ASCII, and never a directive to ShellCheck."""
    plain = text.encode("unicode_escape").decode()
    return f"# {'- ' * plain.lstrip().startswith('shellcheck')}{plain}".rstrip()


def call(function: str, *arguments: str, remark: str = "") -> str:
    return " ".join([function, *map(quoted, arguments)]) + f"  {comment(remark)}" * bool(remark)
