"""Imports the optional dependencies, on use."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or an ImportError that names the extra which provides it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"{purpose} needs {error.name or module}, which is not installed; "
            f"run: pip install 'udfast[{extra}]'"
        ) from error
