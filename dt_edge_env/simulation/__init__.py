"""The model seen from Python: networks in memory, what a scheduler sees, and the simulators."""

from .actions import Controller
from .deciding import submit
from .draws import RandomDraws
from .measures import MEASURES, SUMMARY_NAMES, Measure
from .networks import Networks
from .outcomes import BatchOutcome
from .settings import max_transmit_j
from .simulator import LinkSimulator, networks_of
from .trial import added_by, measure_names
from .views import BatchView, copy_of
