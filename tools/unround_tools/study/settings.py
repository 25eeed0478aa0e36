"""The parameters of a study."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from unround.device import NOMINAL_STEP_UVP
from unround.errors import InputError, check_choice
from unround_tools.methods import METHODS


class Settings(msgspec.Struct, frozen=True):
    """What a reader can change. The defaults are the paper's, except for ``hold_out``."""

    cohort: str = "quick"
    step: Annotated[float, msgspec.Meta(gt=0, le=100)] = NOMINAL_STEP_UVP
    rank: Annotated[int, msgspec.Meta(ge=1, le=64)] = 5
    fit_range: tuple[float, float] = (2.0, 45.0)
    segment_seconds: Annotated[float, msgspec.Meta(ge=2, le=3600)] | None = None
    """None takes the cohort's own."""
    methods: tuple[str, ...] = tuple(METHODS)
    seed: Annotated[int, msgspec.Meta(ge=0, lt=2**32)] = 0
    hold_out: Literal["recording", "channel"] = "recording"
    """The authors hold out one channel, which leaves its simultaneous siblings in training."""


PARAMETERS = Settings.__struct_fields__


def parse_settings(parameters: Mapping[str, Any]) -> Settings:
    """Check parameters, given as Python values or as typed on a command line.

    None means the default. A list may be typed as ``2,45``, ``"2 45"`` or ``[2, 45]``.
    """
    given: dict[str, Any] = {}
    for name, value in parameters.items():
        check_choice("A parameter", name, PARAMETERS)
        if name in {"fit_range", "methods"} and isinstance(value, str):
            value = re.findall(r"[^\s,;\[\]()'\"]+", value)
        if value is not None:
            given[name] = str(value) if isinstance(value, Path) else value
    if isinstance(given.get("methods"), list | tuple):
        given["methods"] = _method_names(given["methods"])
    try:
        return msgspec.convert(given, Settings, strict=False)
    except msgspec.ValidationError as error:
        cause, _, field = str(error).partition(" - at `$.")
        name = re.split(r"\W", field)[0]
        raise InputError(
            f"The parameter {name} cannot be {parameters[name]!r}. {cause}. "
            f"Its default is {getattr(Settings(), name)!r}."
        ) from None


def _method_names(given: list[Any]) -> list[str]:
    """Turn names or labels, in any case, into names in the registry's order."""
    by_label = {method.label.lower(): name for name, method in METHODS.items()}
    chosen = [by_label.get(text := str(item).lower(), text) for item in given]
    for name in chosen:
        check_choice("Each of methods", name, ["raw", *METHODS])
    return [name for name in METHODS if name in chosen]
