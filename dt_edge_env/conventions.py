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

from .envs import Adapter, find_task
from .scenario import Effect, Scenario, ScenarioLike, as_tables, dump, load_scenario
from .simulation import Controller
from .support import unknown

RENDER_FPS = 20
_SEED_BITS = 63  # leaves room for the seeds of a vector's other rows


def _as_json(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if isinstance(value, Effect):
        return as_tables((value,))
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


class _UnknownArgumentError(TypeError, ValueError):
    """TorchRL offers `frameskip`, and tries again without it after a TypeError in Python's own words."""


def _scenario_from(scenario: ScenarioLike | Mapping[str, Any], overrides: Mapping[str, Any]) -> Scenario:
    """A spec that has been through JSON holds its scenario as a dict."""
    for name in overrides:
        if name.partition(".")[0] not in Scenario.model_fields:
            cause = unknown("scenario field", name, Scenario.model_fields)
            raise _UnknownArgumentError(f"unexpected keyword argument {name!r}: {cause}")
    return load_scenario(
        Scenario.from_dict(scenario) if isinstance(scenario, Mapping) else scenario, **overrides
    )


class Conventions(Adapter):
    """A base of both environment classes."""

    metadata: dict[str, Any]
    render_mode: str | None
    _spec: EnvSpec | None = None
    _np_random: np.random.Generator | None
    _np_random_seed: int | None

    def _open(
        self,
        env: str,
        scenario: ScenarioLike,
        render_mode: str | None,
        controller: Controller | None,
        overrides: Mapping[str, Any],
        rows: int,
        threads: int = 1,
    ) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        task, overrides = find_task(env).with_options(overrides)
        self.scenario, self.render_mode = _scenario_from(scenario, overrides), render_mode
        self.batch = task.batch(self.scenario, rows, threads)
        self.batch.set_controller(controller)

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
        """On first use, so that copies differ. Gymnasium's own has 128 bits: more than `reset` takes."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random(secrets.randbits(_SEED_BITS))

    @property
    def np_random(self) -> np.random.Generator:
        self._draw_first_seed()
        assert self._np_random is not None
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, -1

    @property
    def np_random_seed(self) -> Any:
        self._draw_first_seed()
        return self._np_random_seed

    def _implied_seed(self) -> int | None:
        """The seed of a reset that names none. None goes on to the next world of the present seed."""
        if self.np_random_seed == -1:  # the user has set `np_random`
            return int(self.np_random.integers(2**_SEED_BITS - 1))
        return None if self.batch.started else self.np_random_seed
