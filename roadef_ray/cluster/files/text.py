"""A file's text, and the warnings about its lines, summed up by kind."""

import re

from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.cluster.warnings import and_more, quoted

MOST_BYTES = 2**28


class LineWarnings:
    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._cases: dict[str, dict[int, str]] = {}

    def add(self, line: int, text: str, cause: str) -> None:
        """`cause` goes on from the quoted `text`. Equal causes make one warning."""
        self._cases.setdefault(cause, {}).setdefault(line, text)

    def warnings(self) -> list[str]:
        firsts = sorted((*min(cases.items()), cause) for cause, cases in self._cases.items())
        return [
            f"{self._path}, line {line}: {quoted(text)} {cause}{and_more(self._cases[cause])}"
            for line, text, cause in firsts
        ]


def read_with_warnings(path: FilePath) -> tuple[str, LineWarnings]:
    """A file's text, with a warning if letters may be wrong."""
    text, _, is_code_page = read_text(path, MOST_BYTES)
    warnings = LineWarnings(path)
    if is_code_page:
        odd, cause = r"[^\0-\x7f]", "is not UTF-8, and is read as Windows-1252; save it as UTF-8"
    else:
        odd, cause = "\ufffd", "has lost a letter to a wrong encoding; export it again as UTF-8"
    if not text.isascii() and (found := re.search(odd, text)):
        start = found.start()
        before = re.split(r"[\s,;|]", text[max(0, start - 20) : start])[-1]
        word = before + text[start] + re.split(r"[\s,;|]", text[start + 1 : start + 20])[0]
        warnings.add(text.count("\n", 0, start) + 1, word, cause)
    return text, warnings
