"""The model seen from Python: networks in memory, what a scheduler sees, and the simulators."""

from .batch_views import BatchOutcome, BatchView
from .networks import SUMMARY_NAMES
from .settings import max_transmit_j
from .simulator import LinkSimulator, networks_of

__all__ = ["SUMMARY_NAMES", "BatchOutcome", "BatchView", "LinkSimulator", "max_transmit_j", "networks_of"]
