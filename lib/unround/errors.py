"""Errors that a user can act on."""

from collections.abc import Collection
from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """A file or setting cannot be used. The message names it, the cause and the remedy.

    References
    ----------
    Python's :class:`ValueError`, which this is a kind of.

    Examples
    --------
    >>> import unround
    >>> try:
    ...     unround.quantize([[1.0]], step=0)
    ... except unround.InputError as error:
    ...     print(error)
    step must be a positive amplitude in µVp, such as 0.11; got 0.
    """


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message names the extra that brings it."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"This needs {module}, which comes with unround's '{extra}' extra. "
            f'In a clone of unround, run: pip install ".[{extra}]"'
        ) from error


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")
