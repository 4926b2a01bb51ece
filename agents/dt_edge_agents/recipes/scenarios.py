"""What a run trains on: one scenario, or draws from several and from ranges of their fields."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np

from dt_edge_env import Scenario, load_scenario
from dt_edge_env.scenario import ScenarioLike

_AT_ONCE = 3  # the most fields that a draw changes: with more, nearly all would be extreme in some way
_TRIES = 100
_EXAMPLES = 12  # draws that validate a run
_PAIRS = ("speed_m_s", "sync_bits", "twin_bits")


def _checked(name: str, values: Any) -> list[Any]:
    values = np.asarray(values).tolist() if isinstance(values, list | tuple | np.ndarray) else []
    if len(values) >= 2 and all(isinstance(one, str) for one in values):
        return values
    if len(values) == 2 and all(isinstance(one, Real) for one in values) and values[0] <= values[1]:
        return values
    raise ValueError(f"the range of {name} must be two numbers, least first, or some words to choose from.")


def _is_count(name: str, base: Scenario) -> bool:
    if not name.startswith("effects."):
        return name in ("num_devices", "num_servers", "max_aoi", "num_slots", "twins_per_server")
    effect, _, parameter = name.removeprefix("effects.").partition(".")
    return type(base.to_dict().get("effects", {}).get(effect, {}).get(parameter)) is int


class Scenarios:
    """A range is [least, most], and is drawn evenly on a log scale if both are above 0; or some words."""

    def __init__(
        self, bases: ScenarioLike | Sequence[ScenarioLike], ranges: Mapping[str, Any] | None = None
    ) -> None:
        given: Sequence[Any] = bases if isinstance(bases, list | tuple) else [bases]
        self.bases = [load_scenario(one) for one in given]
        if not self.bases or not isinstance(ranges, Mapping | None):
            raise ValueError("give at least one scenario, and ranges as a dict, like {'area_m': (500, 900)}.")
        self.ranges = {name: _checked(name, values) for name, values in (ranges or {}).items()}
        self.first, self.fixed = self.bases[0], len(self.bases) == 1 and not self.ranges
        for name, values in self.ranges.items():  # a wrong name or bound is found now, and not in a run
            for value in values:
                self._first_valid((base, {name: value}) for base in self.bases)

    def to_dict(self) -> dict[str, Any]:
        """For run.json. A run on one scenario has only that."""
        first, *more = [base.to_dict() for base in self.bases]
        if self.fixed:
            return {"scenario": first}
        return {"scenario": first, "more_scenarios": more, "ranges": self.ranges}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        bases = [stored["scenario"], *stored.get("more_scenarios", ())]
        return cls([Scenario.from_dict(base) for base in bases], stored.get("ranges"))

    @property
    def most_devices(self) -> int:
        return int(max(*(base.num_devices for base in self.bases), *self.ranges.get("num_devices", [1])))

    @property
    def most_servers(self) -> int:
        return int(max(*(base.num_servers for base in self.bases), *self.ranges.get("num_servers", [1])))

    @staticmethod
    def _first_valid(offers: Iterable[tuple[Scenario, dict[str, Any]]]) -> Scenario:
        """Of these scenarios with changes. The room for twins follows the load, unless it is changed too."""
        for base, changes in offers:
            if base.twins_per_server and changes.keys() & {"num_devices", "num_servers"}:
                devices = changes.get("num_devices", base.num_devices)
                servers = changes.get("num_servers", base.num_servers)
                load = devices * base.num_servers / max(servers * base.num_devices, 1)
                changes = {"twins_per_server": math.ceil(base.twins_per_server * load - 1e-9)} | changes
            try:
                with warnings.catch_warnings(action="ignore", category=UserWarning):  # odd draws are wanted
                    return base.replace(**changes)
            except ValueError as error:  # such as too many devices for a hard AoI limit
                cause = error
        raise ValueError(f"the ranges give no valid scenario: {cause}")

    def _value(self, name: str, base: Scenario, random: np.random.Generator) -> Any:
        values = self.ranges[name]
        if isinstance(values[0], str):
            return values[random.integers(len(values))]
        least, most = values
        if least > 0:
            drawn = np.exp(random.uniform(np.log(least), np.log(most), 2))
        else:
            drawn = random.uniform(least, most, 2)
        pair = drawn.clip(least, most).tolist()
        if name in _PAIRS:
            return sorted(pair)
        return round(pair[0]) if _is_count(name, base) else pair[0]

    def draw(self, random: np.random.Generator, base: Scenario | None = None) -> Scenario:
        """One of the scenarios, with up to three fields drawn. A fixed one takes no random number."""
        if self.fixed:
            return self.first
        chosen = base or self.bases[random.integers(len(self.bases))]
        count = _AT_ONCE if len(self.ranges) <= _AT_ONCE else random.integers(_AT_ONCE) + 1
        tries = (random.permutation(sorted(self.ranges))[:count].tolist() for _ in range(_TRIES))
        return self._first_valid(
            (chosen, {name: self._value(name, chosen, random) for name in names}) for names in tries
        )

    def examples(self) -> list[Scenario]:
        """The same few for every seed, to validate on."""
        if not self.ranges:
            return self.bases
        random, repeats = np.random.default_rng(0), math.ceil(_EXAMPLES / len(self.bases))
        return [self.draw(random, base) for base in self.bases * repeats]
