"""Validated settings, and messages that say where one is wrong and what was probably meant."""

import re
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import suggestion

_DURATION = re.compile(r"(?:([\d.]+)\s*h)?\s*(?:([\d.]+)\s*m(?:in)?)?\s*(?:([\d.]+)\s*s)?")


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    try:
        if value.strip() and (parts := _DURATION.fullmatch(value.strip())):
            hours, minutes, seconds = map(float, parts.groups("0"))
            return 3600 * hours + 60 * minutes + seconds
        return float(value)
    except ValueError:
        raise ValueError("expected seconds, or a duration such as 90s, 5m or 1h30m") from None


Duration = Annotated[float, BeforeValidator(_seconds), Field(gt=0, le=1e9)]


class SettingError(InputError):
    """A wrong setting. `place` leads to it through keys and list positions."""

    def __init__(self, place: tuple[str | int, ...], cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.place)
        return f"{path.lstrip('.')}: {self.cause}" if path else self.cause


class Settings(BaseModel):
    """Frozen, and strict about names."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _first_problem(error) from None

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, dict) else ():
            if key not in cls.model_fields:
                raise SettingError((key,), f"unknown key; {suggestion(key, cls.valid_keys())}")
            # Pydantic would take YAML's `yes` and `no` as 1 and 0.
            kinds = set(re.findall(r"\w+", str(cls.model_fields[key].annotation)))
            if isinstance(value, bool) and kinds & {"int", "float"} and "bool" not in kinds:
                raise SettingError((key,), f"expected a number, found {value}")
        return values

    @classmethod
    def valid_keys(cls) -> list[str]:
        return list(cls.model_fields)

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some values changed."""
        return type(self)(**(dict(self) | changes))


def as_seconds(key: str, duration: Any) -> float:
    class Only(Settings):
        seconds: Duration

    try:
        return Only(seconds=duration).seconds
    except SettingError as error:
        raise SettingError((key,), error.cause) from None


def _first_problem(error: ValidationError) -> SettingError:
    problem = error.errors()[0]
    place, found, detail = problem["loc"], problem["input"], problem.get("ctx", {})
    if isinstance(inner := detail.get("error"), SettingError):
        return SettingError((*place, *inner.place), inner.cause)
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", detail["expected"])
        return SettingError(place, f"unknown value {found!r}; {suggestion(found, choices)}")
    if problem["type"] == "missing":
        return SettingError(place, "is required")
    cause = str(inner) if inner else problem["msg"].replace("Input should be", "expected")
    return SettingError(place, f"{cause}, found {found!r}" if place else cause)
