"""Imports of optional dependencies."""

import importlib
from typing import Any

from lncg_fermion.support.errors import MissingExtraError


def import_extra(module: str, extra: str) -> Any:
    """Import ``module``, or raise an error that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the '{extra}' extra ({error}); in the project's folder, run: "
            f'pip install ".[{extra}]"'
        ) from error
