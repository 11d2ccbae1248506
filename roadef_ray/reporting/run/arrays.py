"""The files of a run folder that hold arrays."""

import contextlib
import io
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from roadef_ray.basics.errors import InputError


def npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


@contextlib.contextmanager
def opened(path: Path, remedy: str) -> Iterator[Mapping[str, Any]]:
    """What the block finds wrong with the arrays counts as damage too."""
    try:
        with path.open("rb") as content, np.load(content) as arrays:
            yield arrays
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        cause = " ".join(str(error).split("\n")[:3])
        raise InputError(f"{path}: is damaged ({cause}); {remedy}") from None
