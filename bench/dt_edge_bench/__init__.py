"""Comparisons, records and the paper's figures for dt-edge-env."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .comparison.comparing import compare
    from .comparison.recording import load_record, record
    from .comparison.results import Comparison, load_comparison
    from .paper.reproduction import reproduce_paper

__all__ = ["Comparison", "compare", "load_comparison", "load_record", "record", "reproduce_paper"]

# Each is imported when first used, so that `dt-edge --help` need not wait for Numba.
_MODULES = {
    "Comparison": "comparison.results",
    "compare": "comparison.comparing",
    "load_comparison": "comparison.results",
    "load_record": "comparison.recording",
    "record": "comparison.recording",
    "reproduce_paper": "paper.reproduction",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
