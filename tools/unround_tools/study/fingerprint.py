"""Digests of data, settings and code: the keys under which results are cached."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import unround
import unround_tools

PACKAGES = {package.__name__: Path(package.__path__[0]) for package in (unround, unround_tools)}

NUMERICAL_PACKAGES = (
    *("numpy", "scipy", "pandas", "scikit-learn", "numba", "fooof"),
    *("torch", "cvxpy", "osqp", "statsmodels"),
)


def digest(*parts: Any) -> str:
    """Digest arrays by content, estimators by settings and code, and the rest by ``repr``."""
    running = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            running.update(f"{part.dtype}{part.shape}".encode())
            running.update(np.ascontiguousarray(part).data)
        elif hasattr(part, "get_params"):
            settings = [item for pair in sorted(part.get_params().items()) for item in pair]
            running.update(
                digest(code_digest(part.__module__), repr(type(part)), *settings).encode()
            )
        else:
            running.update(f"{part!r}\0".encode())
    return running.hexdigest()


@cache
def code_digest(*modules: str) -> str:
    """Digest these modules, all of ours that they import, and the numerical libraries' versions.

    Comments, docstrings and layout are left out, so editing them recomputes nothing.
    """
    reached: set[str] = set()
    pending = list(modules)
    while pending:
        if (module := pending.pop()) not in reached:
            reached.add(module)
            pending.extend(imports_of(module))
    return digest(*(_read(module)[0] for module in sorted(reached)), package_versions())


def imports_of(module: str) -> frozenset[str]:
    """Return those of our modules that a module imports, at its top or inside functions."""
    return _read(module)[1]


@cache
def package_versions(names: tuple[str, ...] = NUMERICAL_PACKAGES) -> dict[str, str]:
    """Return the version of each package that is installed, without any build suffix."""
    versions = {}
    for name in names:
        try:
            versions[name] = metadata.version(name).partition("+")[0]
        except metadata.PackageNotFoundError:
            continue
    return versions


@cache
def _read(module: str) -> tuple[str, frozenset[str]]:
    """Return the digest of one module's code, and its imports."""
    source = _source(module)
    if source is None:
        return module, frozenset()
    tree = ast.parse(source.read_bytes())
    imported: set[str] = set()
    for node in ast.walk(tree):
        imported.update(name for name in _imported_names(node) if _source(name))
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return digest(ast.dump(tree)), frozenset(imported)


def _imported_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _source(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top not in PACKAGES or not parts:
        return None
    place = PACKAGES[top].joinpath(*parts)
    return next((p for p in (place.with_suffix(".py"), place / "__init__.py") if p.is_file()), None)
