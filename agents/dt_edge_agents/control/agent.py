"""A control agent: one neural network for each kind of actor, shared by all actors of that kind."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy

from dt_edge_baselines.adapters import RandomStreams
from dt_edge_baselines.control import action_space, decode, observe
from dt_edge_env import BatchView
from dt_edge_env.support import one_thread

from ..recipes.options import build_policy
from ..recipes.recipe import Recipe
from ..runs.origin import Trained, check_actions
from .scaling import Moments, scaled_features


class Actor:
    """Chooses the actions of all devices, of all servers, or of the network."""

    def __init__(self, recipe: Recipe, kind: str) -> None:
        self.kind, self.specs = kind, recipe.action_specs[kind]
        self.features = [name for name in recipe.features if name.startswith(f"{kind}.")]
        self.moments = Moments(len(self.features))
        observation_space = spaces.Box(-np.inf, np.inf, (len(self.features),))
        with RandomStreams(()), one_thread():  # building a network must not draw from the user's stream
            self.network: BasePolicy = build_policy(recipe, observation_space, action_space(self.specs))

    def arrays(self) -> dict[str, np.ndarray]:
        """All that decides its actions, to save or to fill."""
        arrays = {name: tensor.numpy() for name, tensor in self.network.state_dict().items()}
        arrays |= {f"features.{name}": array for name, array in vars(self.moments).items()}
        return {f"{self.kind}.{name}": array for name, array in arrays.items()}

    def __call__(self, view: BatchView) -> dict[str, np.ndarray]:
        names, values = observe(view, self.kind)
        if names != self.features:
            if missing := [name for name in self.features if name not in names]:
                raise ValueError(f"the agent observes {', '.join(missing)}, which this scenario lacks.")
            values = values[..., [names.index(name) for name in self.features]]
        rows = scaled_features(values.reshape(-1, len(self.features)), self.moments)
        with one_thread():
            actions = self.network.predict(rows, deterministic=True)[0]
        return decode(self.specs, actions.reshape(*values.shape[:2], *actions.shape[1:]))


class ControlAgent(Trained):
    """A trained controller: a callable from a `BatchView` to actions. It plays without exploration noise.

    Attributes:
        scheduler: The name of the scheduler that it was trained with, and plays with if no other is named.
        actors: An `Actor` for each kind that has an action. Its `network` is a Stable-Baselines3 policy.
    """

    is_controller = True

    def __init__(self, recipe: Recipe, actors: Sequence[Actor] | None = None) -> None:
        self.scheduler, self._recipe = recipe.scheduler, recipe
        self.actors = [Actor(recipe, kind) for kind in recipe.action_specs] if actors is None else actors

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: array for actor in self.actors for name, array in actor.arrays().items()}

    def __call__(self, view: BatchView) -> dict[str, np.ndarray]:
        check_actions(self._recipe, view.scenario)
        return {name: values for actor in self.actors for name, values in actor(view).items()}
