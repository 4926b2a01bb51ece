"""The policy for Network. It picks a bid and a destination separately, and has a value for each.

Log-probabilities, entropies and values come in pairs, as `TwoPartBuffer` stores them. Stable-Baselines3's
losses are means over elements, so its PPO and A2C train both parts as they are.
"""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy

from dt_edge_env import feature_names
from dt_edge_env.envs import DOUBLINGS_PER_LEVEL, amount_of, native_task

_FEATURES = feature_names("network")
_SLOTS_LEFT = _FEATURES.index("slots_left")
_DISTANCES = [at for at, name in enumerate(_FEATURES) if name.endswith("_distance")][1:]  # the candidates'
CANDIDATES = len(_DISTANCES)
BIDS = int(native_task("network").seat_spaces()[1].n) // (1 + CANDIDATES)
_LEAST_SPREAD = 0.1  # of a feature, so that a nearly constant one is not blown up
_LONG_SLOTS = 500  # the long value grows with the slots left, and levels off beyond about this many


def is_exporting() -> bool:
    return torch.jit.is_tracing() or torch.compiler.is_compiling()


def _amount_of(level: torch.Tensor) -> torch.Tensor:
    """A seed's weights depend on NumPy's last bit. But an export can follow only torch."""
    if is_exporting():
        return 2 ** (level * DOUBLINGS_PER_LEVEL) - 1
    return torch.from_numpy(amount_of(level.numpy()))


class TwoPartPolicy(ActorCriticPolicy):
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

    def _build(self, lr_schedule: Any) -> None:
        self._build_mlp_extractor()
        self.action_net = torch.nn.Linear(self.mlp_extractor.latent_dim_pi, BIDS + 1 + CANDIDATES)
        self.value_net = torch.nn.Linear(self.mlp_extractor.latent_dim_vf, 3)
        gains = {self.mlp_extractor: math.sqrt(2), self.action_net: 0.01, self.value_net: 0.1}
        for module, gain in gains.items() if self.ortho_init else ():
            module.apply(lambda layer, gain=gain: self.init_weights(layer, gain))  # type: ignore[misc]
        self.action_net.bias.data[BIDS] = math.log(CANDIDATES * (1 / self._first_move_chance - 1))
        self.register_buffer("feature_mean", torch.zeros(self.features_dim))
        self.register_buffer("feature_scale", torch.ones(self.features_dim))
        options = self.optimizer_kwargs | {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def standardise_like(self, observations: np.ndarray) -> None:
        """Fix the inputs' means and scales. It is done once, before training."""
        self.feature_mean[:] = torch.from_numpy(observations.mean(0))
        self.feature_scale[:] = torch.from_numpy(1 / observations.std(0).clip(_LEAST_SPREAD))

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.feature_mean).mul_(self.feature_scale)

    def _log_chances(self, observations: torch.Tensor, inputs: torch.Tensor) -> list[torch.Tensor]:
        """Of each bid and each destination, as [choices, rows]: that way round, softmax is much faster."""
        head, latent = self.action_net, self.mlp_extractor.forward_actor(inputs)
        logits = torch.addmm(head.bias[:, None], head.weight, latent.T)
        missing = torch.nn.functional.pad((observations[:, _DISTANCES] == 0).T.float(), (0, 0, 1, 0))
        return [logits[:BIDS].log_softmax(0), (logits[BIDS:] - 50 * missing).log_softmax(0)]

    def _values(self, observations: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
        short, offset, rate = self.value_net(self.mlp_extractor.forward_critic(inputs)).T.unbind()
        left = _amount_of(observations[:, _SLOTS_LEFT])
        return torch.stack([short, 0.3 * offset + 3 * rate * left / (left + _LONG_SLOTS)])

    def _choose(self, parts: list[torch.Tensor], deterministic: bool) -> torch.Tensor:
        """Without noise: the median bid, and the likeliest candidate if a move has a fair chance."""
        if deterministic:
            bids = (parts[0].exp().cumsum(0)[:-1] < 0.5).sum(0)
            moves = parts[1][0] < math.log(1 - self.fair_chance)
            destinations = moves * (parts[1][1:].max(0).indices + 1)
        else:
            bids, destinations = (
                (part.exp().cumsum(0)[:-1] < torch.rand_like(part[0])).sum(0) for part in parts
            )
        return bids + BIDS * destinations

    def _chosen(self, parts: list[torch.Tensor], actions: torch.Tensor) -> torch.Tensor:
        return torch.cat(
            [parts[0].gather(0, actions[None] % BIDS), parts[1].gather(0, actions[None] // BIDS)]
        )

    def forward(self, obs: Any, deterministic: bool = False) -> Any:
        inputs = self._inputs(obs)
        parts = self._log_chances(obs, inputs)
        actions = self._choose(parts, deterministic)
        return actions, self._values(obs, inputs), self._chosen(parts, actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        inputs = self._inputs(obs)
        parts = self._log_chances(obs, inputs)
        of_bids, of_moves = (-(part.exp() * part).sum(0) for part in parts)
        if self._move_bonus:
            offered = (obs[:, _DISTANCES] > 0).T
            of_moves = of_moves + self._move_bonus * (parts[1][1:] * offered).mean(0)
        entropies = torch.cat([of_bids, of_moves])
        return self._values(obs, inputs), self._chosen(parts, actions).flatten(), entropies

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self._values(obs, self._inputs(obs))

    def get_distribution(self, obs: Any) -> Any:
        """Over all actions of one device."""
        bids, destinations = self._log_chances(obs, self._inputs(obs))
        return self.action_dist.proba_distribution((destinations[:, None] + bids).flatten(0, 1).T)

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        observation = observation.float()
        return self._choose(self._log_chances(observation, self._inputs(observation)), deterministic)
