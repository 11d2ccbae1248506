"""The errors that users are meant to see."""

from typing import Any


class InputError(ValueError):
    """A file, an array or a setting cannot be used. The message names it and the cause."""


class RunError(RuntimeError):
    """A run could not go on. `result` is the `Result` that it had reached."""

    result: Any = None
