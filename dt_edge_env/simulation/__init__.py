"""The model seen from Python: networks in memory, what a scheduler sees, and the simulator."""

from .networks import SUMMARY_NAMES

__all__ = ["SUMMARY_NAMES"]
