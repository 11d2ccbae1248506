"""Portfolios as text: YAML files, and `NAME:key=value` on the command line."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.basics.yaml_text import parse_yaml
from roadef_ray.portfolio.portfolio import Member, Portfolio, as_member

_MAX_BYTES = 2**20

Built = TypeVar("Built")


class _Loader(yaml.SafeLoader):
    """Safe YAML that reads numbers as people mean them."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        # YAML 1.1 would read 010 as eight and 1:30 as ninety.
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else str(node.value)

    def construct_number(self, node: yaml.ScalarNode) -> float:
        number = self.construct_yaml_float(node)
        return int(number) if number.is_integer() and abs(number) < 2**63 else number


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)


def built_in_portfolios() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # The wheel carries the checkout's `configs` folder inside the package.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def portfolio_path(name_or_path: FilePath) -> Path:
    path, built_in = Path(name_or_path), built_in_portfolios()
    if isinstance(name_or_path, str) and name_or_path in built_in:
        return built_in[name_or_path]
    if not path.exists():
        raise InputError(
            f"{path}: no such file or built-in portfolio; {suggestion(path, built_in)}"
        )
    return path


def read_portfolio(name_or_path: FilePath) -> Portfolio:
    """Read a YAML file, or a built-in portfolio such as `default` or `j33`."""
    return read_settings(portfolio_path(name_or_path), Portfolio, "heuristics")


def read_settings(path: FilePath, build: Callable[..., Built], a_key: str) -> Built:
    """Call `build` with the file's keys. Its `SettingError` gets the line."""
    document = parse_yaml(path, read_text(path, _MAX_BYTES).content, _Loader)
    if not isinstance(settings := document.value, dict):
        found = "the file is empty" if settings is None else "found no keys"
        raise InputError(f"{path}, line 1: expected keys such as '{a_key}:', but {found}")
    try:
        return build(**settings)
    except SettingError as error:
        raise InputError(f"{path}, line {document.line_of(error.place)}: {error}") from None


def portfolio_text(portfolio: Portfolio) -> str:
    return yaml.safe_dump(portfolio.as_mapping(), sort_keys=False)


def parse_heuristic(text: str, flag: str = "--heuristic") -> Member:
    """Read `NAME[:key=value,...]`, where the name may itself be `module:Class`."""
    name, pairs = text, ""
    if "=" in text:
        name = text[: text.index("=")].rpartition(":")[0]
        pairs = text[len(name) + 1 :]
    entry: dict[str, Any] = {"name": name.strip()}
    try:
        for pair in _pairs(pairs):
            key, equals, value = (part.strip() for part in pair.partition("="))
            if not (name and equals):
                raise InputError("expected NAME:key=value,key=value")
            if key in entry:
                raise InputError(f"the key {key!r} is given twice")
            entry[key] = yaml.load(value, _Loader)
        return as_member(entry)
    except (ValueError, yaml.YAMLError) as error:
        raise InputError(f"{flag} {text}: {error}") from None


def _pairs(text: str) -> Iterator[str]:
    """A comma inside brackets or quotes belongs to the value."""
    pieces = iter(text.split(","))
    for pair in filter(str.strip, pieces):
        while not _is_whole(pair.partition("=")[2]) and (piece := next(pieces, None)) is not None:
            pair += f",{piece}"
        yield pair


def _is_whole(value: str) -> bool:
    try:
        yaml.compose(value, _Loader)
    except yaml.YAMLError:
        return False
    return True
