"""Control's options and spaces."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from dt_edge_env import BatchSimulator, Scenario
from dt_edge_env.envs import WIDEST, Spaces, Task
from dt_edge_env.scenario import ACTORS, ActionSpec
from dt_edge_env.support import unknown

from ..protocols import BatchedScheduler, Scheduler
from .actions import action_space, choice_counts, count_of, width_of
from .batch import ControlBatch
from .features import observe

DEFAULT_SCHEDULER = "max-weight"


@dataclass(frozen=True, eq=False, kw_only=True)
class ControlTask(Task):
    """Its flat form has a part for each actor, as long as that kind of actor needs.

    In the form `by_agent`, all parts are alike. Each has room for the features and actions of every kind.
    """

    scheduler: str | Scheduler | BatchedScheduler = DEFAULT_SCHEDULER
    actions: tuple[str, ...] | None = None  # those that the agent sets, if not all

    @property
    def id(self) -> str:
        return "DTEdge/Control-v0"

    @property
    def needs_device_costs(self) -> bool:
        return True

    def with_options(self, arguments: Mapping[str, Any]) -> tuple["ControlTask", dict[str, Any]]:
        others = dict(arguments)
        scheduler, actions = others.pop("scheduler", self.scheduler), others.pop("actions", self.actions)
        if isinstance(actions, str):
            actions = [actions]
        if actions is not None:
            actions = tuple(actions) if isinstance(actions, Iterable) else ()
            if not actions:
                raise ValueError(f"actions must be one or more names, not {arguments['actions']!r:.60}.")
        return replace(self, scheduler=scheduler, actions=actions), others

    def by_agent(self) -> "ControlTask":
        return self if self.per_device else replace(self, per_device=True)

    def specs(self, scenario: Scenario) -> dict[str, list[ActionSpec]]:
        """The agent's actions, for each kind of actor that has any."""
        if not scenario.actions:
            raise ValueError(
                f"{self.id} needs a scenario with an action, and no effect of this one declares any. Add "
                "such an effect, or use dense, offload or drones."
            )
        names = self.actions or tuple(scenario.actions)
        for name in names:
            if name not in scenario.actions:
                raise unknown("action", str(name), scenario.actions)
        chosen = [spec for spec in scenario.actions.values() if spec.name in names]
        by_actor = {actor: [spec for spec in chosen if spec.per == actor] for actor in ACTORS}
        return {actor: specs for actor, specs in by_actor.items() if specs}

    def _names_by_actor(self, scenario: Scenario) -> dict[str, list[str]]:
        actors, view = self.specs(scenario), BatchSimulator(scenario, [0]).view()
        return {actor: observe(view, actor)[0] for actor in actors}

    def feature_names(self, scenario: Scenario | None) -> tuple[str, ...]:
        if scenario is None:
            raise ValueError(f"the features of {self.id} depend on the scenario. Give one.")
        return tuple(name for names in self._names_by_actor(scenario).values() for name in names)

    def agent_names(self, scenario: Scenario) -> list[str]:
        names = {
            "device": super().agent_names(scenario),
            "server": [f"server_{server}" for server in range(scenario.num_servers)],
            "network": ["network_0"],
        }
        return [name for actor in self.specs(scenario) for name in names[actor]]

    def num_agents(self, scenario: Scenario) -> int:
        return len(self.agent_names(scenario)) if self.per_device else 1

    def agent_spaces(self, scenario: Scenario) -> Spaces:
        by_actor, names = self.specs(scenario), self._names_by_actor(scenario)
        if self.per_device:
            observed = spaces.Box(-WIDEST, WIDEST, (sum(map(len, names.values())),))
            return observed, action_space([spec for specs in by_actor.values() for spec in specs])
        size = sum(count_of(actor, scenario) * len(names[actor]) for actor in by_actor)
        every = [spec for actor, specs in by_actor.items() for spec in specs * count_of(actor, scenario)]
        counts = choice_counts(every)
        acted = spaces.MultiDiscrete(np.array(counts)) if counts else spaces.Box(-1, 1, (width_of(every),))
        return spaces.Box(-WIDEST, WIDEST, (size,)), acted

    def batch(self, scenario: Scenario, rows: int, threads: int = 1) -> ControlBatch:
        return ControlBatch(self, scenario, rows, threads)


CONTROL = ControlTask(name="control", per_device=False)
