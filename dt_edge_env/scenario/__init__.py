"""What a scenario is: its fields and their checks, the named ones, and the user's own data."""

from dt_edge_env.files.sources import DataFile

from .actions import ACTORS, ActionSpec, action
from .catalogue import NAMED, ScenarioLike, load_scenario
from .consistency import MAX_LINKS
from .effect import Effect, has_hook
from .effect_classes import HOOKS
from .effect_tables import as_tables, with_dotted_effects
from .fields import Scenario
from .fields import _unpickle as _unpickle  # the pickles of version 0.1.0 look for it here
from .user_data import DATA_FIELDS, dump, parse_options
