"""The model seen from Python: networks in memory, what a scheduler sees, and the simulators."""

from .measures import MEASURES, SUMMARY_NAMES, Measure
from .networks import measure_names
from .outcomes import BatchOutcome
from .settings import max_transmit_j
from .simulator import LinkSimulator, networks_of
from .views import BatchView, copy_of
