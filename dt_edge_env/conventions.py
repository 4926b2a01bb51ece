"""What Gymnasium's tools expect of a single and a vector environment alike, besides stepping."""

import dataclasses
import json
import os
import secrets
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding

from .envs import Adapter
from .scenario import Scenario, ScenarioLike, dump, load_scenario

_SEED_BITS = 63  # leaves room for the seeds of a vector's other rows


def _as_json(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Enum):
        return value.value
    stored = value.item() if isinstance(value, np.generic) else dump(value)
    if stored is value:
        raise TypeError(f"{value!r:.60} cannot be written as JSON.")
    return stored


class _Spec(EnvSpec):
    """For arguments that are not JSON as they are: a Scenario, a path or an array."""

    def to_json(self) -> str:
        plain = json.loads(json.dumps(self.kwargs, default=_as_json))
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=plain))


def scenario_from(scenario: ScenarioLike | Mapping[str, Any], overrides: Mapping[str, Any]) -> Scenario:
    """A spec that has been through JSON holds its scenario as a dict."""
    return load_scenario(
        Scenario.from_dict(scenario) if isinstance(scenario, Mapping) else scenario, **overrides
    )


class Conventions(Adapter):
    """A base of both environment classes."""

    _spec: EnvSpec | None = None
    _np_random: np.random.Generator | None
    _np_random_seed: int | None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            try:
                json.dumps(spec.kwargs)
            except TypeError:
                spec = _Spec(**{f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init})
        self._spec = spec

    def _draw_first_seed(self) -> None:
        """Gymnasium's own choice has 128 bits, which is more than `reset` takes."""
        self._np_random, self._np_random_seed = seeding.np_random(secrets.randbits(_SEED_BITS))

    def _implied_seed(self) -> int | None:
        """The seed of a reset that names none. None goes on to the next world of the present seed."""
        if self._np_random is not None and self._np_random_seed == -1:  # the user has set `np_random`
            return int(self._np_random.integers(2**_SEED_BITS - 1))
        return None if self.batch.started else self._np_random_seed
