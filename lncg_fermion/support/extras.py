"""Imports of optional dependencies."""

import importlib
from typing import Any

from lncg_fermion.support.errors import MissingExtraError


def import_extra(module: str, extra: str) -> Any:
    """Import ``module``, or raise an error that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        packages = " ".join(f'"{package}"' for package in _requirements(extra) or [module])
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}); add it with: pip install {packages}"
        ) from error


def _requirements(extra: str) -> list[str]:
    """Return an extra's own packages, which install wherever this one came from."""
    from importlib import metadata

    try:
        lines = metadata.requires("lncg-fermion") or []
    except metadata.PackageNotFoundError:
        return []
    pairs = (line.partition(";")[::2] for line in lines)
    return [name.strip() for name, marker in pairs if f'"{extra}"' in marker.replace("'", '"')]
