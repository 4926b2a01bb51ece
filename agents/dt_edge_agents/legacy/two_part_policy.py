"""The per-slot form's policy on Network: a twin may move in every slot. One body feeds both choices."""

import math
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.type_aliases import Schedule

from dt_edge_env import feature_names
from dt_edge_env.envs import DOUBLINGS_PER_UNIT, amount_of

from ..two_timescale.factored import (
    BIDS,
    CANDIDATE_DISTANCES,
    CANDIDATES,
    FactoredPolicy,
    entropy,
    is_exporting,
)

_SLOTS_LEFT = feature_names("network").index("slots_left")
_LEAST_SPREAD = 0.1  # of a feature, so that a nearly constant one is not blown up
_LONG_SLOTS = 500  # the long value grows with the slots left, and levels off beyond about this many


def _amount_of(level: torch.Tensor) -> torch.Tensor:
    """A seed's weights depend on NumPy's last bit. But an export can follow only torch."""
    if is_exporting():
        return 2 ** (level * DOUBLINGS_PER_UNIT) - 1
    return torch.from_numpy(amount_of(level.numpy()))


class TwoPartPolicy(FactoredPolicy):
    """At first, a twin moves with the probability `first_move_chance` per slot.

    `move_bonus` adds that multiple of the moves' mean log-probability to the entropy. Unlike the entropy, it
    keeps the policy trying moves however unlikely they have become.
    """

    # A twin is asked in every slot. With this chance of a move each time, the noisy policy soon moves it.
    fair_chance = 0.1
    action_net: torch.nn.Linear
    feature_mean: torch.Tensor
    feature_scale: torch.Tensor

    def __init__(
        self, *arguments: Any, first_move_chance: float = 0.02, move_bonus: float = 0.0, **options: Any
    ) -> None:
        self._first_move_chance, self._move_bonus = first_move_chance, move_bonus
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_mlp_extractor()
        self.action_net = torch.nn.Linear(self.mlp_extractor.latent_dim_pi, BIDS + 1 + CANDIDATES)
        self.value_net = torch.nn.Linear(self.mlp_extractor.latent_dim_vf, 3)
        gains = {self.mlp_extractor: math.sqrt(2), self.action_net: 0.01, self.value_net: 0.1}
        if self.ortho_init:
            for module, gain in gains.items():
                module.apply(partial(self.init_weights, gain=gain))
        self.action_net.bias.data[BIDS] = math.log(CANDIDATES * (1 / self._first_move_chance - 1))
        self.register_buffer("feature_mean", torch.zeros(self.features_dim))
        self.register_buffer("feature_scale", torch.ones(self.features_dim))
        options: dict[str, Any] = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def standardise_like(self, observations: np.ndarray) -> None:
        """Fix the inputs' means and scales. It is done once, before training."""
        self.feature_mean[:] = torch.from_numpy(observations.mean(0))
        self.feature_scale[:] = torch.from_numpy(1 / observations.std(0).clip(_LEAST_SPREAD))

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.feature_mean).mul_(self.feature_scale)

    def _log_probabilities(self, observations: torch.Tensor, inputs: torch.Tensor) -> list[torch.Tensor]:
        head, latent = self.action_net, self.mlp_extractor.forward_actor(inputs)
        logits = torch.addmm(head.bias[:, None], head.weight, latent.T)
        missing = torch.nn.functional.pad((observations[:, CANDIDATE_DISTANCES] == 0).T.float(), (0, 0, 1, 0))
        return [logits[:BIDS].log_softmax(0), (logits[BIDS:] - 50 * missing).log_softmax(0)]

    def _values(self, observations: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
        short, offset, rate = self.value_net(self.mlp_extractor.forward_critic(inputs)).T.unbind()
        left = _amount_of(observations[:, _SLOTS_LEFT])
        return torch.stack([short, 0.3 * offset + 3 * rate * left / (left + _LONG_SLOTS)])

    def evaluate_actions(  # type: ignore[override]
        self, obs: torch.Tensor, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        inputs = self._inputs(obs)
        parts = self._log_probabilities(obs, inputs)
        of_bids, of_moves = entropy(parts[0]), entropy(parts[1])
        if self._move_bonus:
            offered = (obs[:, CANDIDATE_DISTANCES] > 0).T
            of_moves = of_moves + self._move_bonus * (parts[1][1:] * offered).mean(0)
        entropies = torch.cat([of_bids, of_moves])
        return self._values(obs, inputs), self._of_actions(parts, actions).flatten(), entropies
