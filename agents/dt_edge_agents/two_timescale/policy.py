"""Four small neural networks: an actor and a critic for the bid, and the same for the host."""

import inspect
import math
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, FlattenExtractor, create_mlp
from stable_baselines3.common.type_aliases import Schedule

from .factored import BIDS, CANDIDATES, FactoredPolicy, entropy, is_exporting
from .inputs import OPEN

_STAY = 2.0  # the logit of staying. That of each move starts at 0.
_NEVER = -50.0  # the logit of a choice that a device does not have


class TwoTimescalePolicy(FactoredPolicy):
    """The Stable-Baselines3 policy for `TwoTimescale`. Train it with `TwoTimescaleBuffer`.

    One scorer rates each candidate server, beside the host and the first candidate. In a slot in which a
    device does not choose its host, its twin stays. With `deterministic=True`, the policy plays its median
    bid, and moves a twin if the probability of a move is above `fair_chance`.

    Args:
        *arguments: The observation space, the action space and the learning rate, as Stable-Baselines3
            passes them.
        **options: Those of `ActorCriticPolicy`, given as `policy_kwargs`. `net_arch` is a list of the hidden
            layers for the host (default: [64, 64]); those for the bid are half as wide. `activation_fn` is
            ReLU by default. A `features_extractor_class` gets one row of a device's table at a time, so it
            maps [rows, inputs] to [rows, features_dim]. All four networks share it.

    Attributes:
        fair_chance: 0.4.

    Raises:
        ValueError: If the observations are not those of `TwoTimescale`.

    Example:
        >>> from dt_edge_agents import DeviceVecEnv, TwoTimescale, TwoTimescalePolicy
        >>> envs = TwoTimescale(DeviceVecEnv("network", 1, num_devices=20))
        >>> policy = TwoTimescalePolicy(envs.observation_space, envs.action_space, lambda _: 1e-3)
        >>> policy.predict(envs.reset())[0].shape
        (20,)
    """

    fair_chance = 0.4
    net_arch: list[int]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("activation_fn", torch.nn.ReLU)
        options.setdefault("net_arch", [64, 64])
        super().__init__(*arguments, **options)

    def make_features_extractor(self) -> BaseFeaturesExtractor:
        """The extractor for one row of a device's table."""
        table = self.observation_space
        if not isinstance(table, spaces.Box) or table.shape[:-1] != (2 + CANDIDATES,):
            raise ValueError(
                'TwoTimescalePolicy needs the environment TwoTimescale(DeviceVecEnv("network")).'
            )
        row = spaces.Box(table.low[0], table.high[0])
        return self.features_extractor_class(row, **self.features_extractor_kwargs)

    def _features(self, rows: torch.Tensor) -> torch.Tensor:
        """[..., features_dim] from [..., inputs]."""
        if type(self.features_extractor) is FlattenExtractor:
            return rows
        return self.features_extractor(rows.flatten(0, -2)).unflatten(0, rows.shape[:-1])

    def _mlp(self, inputs: int, outputs: int, layers: list[int], last_gain: float) -> torch.nn.Sequential:
        mlp = torch.nn.Sequential(*create_mlp(inputs, outputs, layers, self.activation_fn))
        if self.ortho_init:
            for layer in mlp:
                self.init_weights(layer, last_gain if layer is mlp[-1] else math.sqrt(2))
        return mlp

    def _build(self, lr_schedule: Schedule) -> None:
        width, wide = self.features_dim, self.net_arch
        narrow = [math.ceil(units / 2) for units in wide]
        self.bidder = self._mlp(width, BIDS, narrow, 0.01)
        self.bid_critic = self._mlp(width, 1, narrow, 0.1)
        self.scorer = self._mlp(3 * width, 1, wide, 0.01)
        self.host_critic = self._mlp((1 + CANDIDATES) * width, 1, wide, 0.1)
        options: dict[str, Any] = {"lr": lr_schedule(1)}
        if "fused" in inspect.signature(self.optimizer_class).parameters:
            options["fused"] = True  # faster, but not every optimiser has it
        self.optimizer = self.optimizer_class(self.parameters(), **options | self.optimizer_kwargs)

    def _of_bids(self, rows: torch.Tensor) -> torch.Tensor:
        return self.bidder(self._features(rows)).T.log_softmax(0)

    def _of_hosts(self, servers: torch.Tensor) -> torch.Tensor:
        features = self._features(servers)
        beside = features[:, None, :2].flatten(2).expand(-1, CANDIDATES, -1)
        scores = self.scorer(torch.cat([features[:, 1:], beside], 2))[..., 0]
        logits = 2 * scores + _NEVER * (1 - servers[:, 1:, OPEN])
        return torch.nn.functional.pad(logits, (1, 0), value=_STAY).T.log_softmax(0)

    def _bid_values(self, rows: torch.Tensor) -> torch.Tensor:
        return self.bid_critic(self._features(rows))

    def _host_values(self, servers: torch.Tensor) -> torch.Tensor:
        return self.host_critic(self._features(servers).flatten(1))

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        """The devices that choose their host now."""
        return observations[:, 1, OPEN].nonzero()[:, 0]

    def _log_probabilities(self, observations: torch.Tensor, inputs: torch.Tensor) -> list[torch.Tensor]:
        hosts = torch.full((1 + CANDIDATES, observations.shape[0]), _NEVER, device=observations.device)
        hosts[0] = 0
        if is_exporting() or len(inputs):
            hosts[:, inputs] = self._of_hosts(observations[inputs, 1:])
        return [self._of_bids(observations[:, 0]), hosts]

    def _values(self, observations: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
        of_bids = self._bid_values(observations[:, 0])[:, 0]
        of_hosts = torch.zeros_like(of_bids)
        if is_exporting() or len(inputs):
            of_hosts[inputs] = self._host_values(observations[inputs, 1:])[:, 0]
        return torch.stack([of_bids, of_hosts])

    def evaluate_actions(  # type: ignore[override]
        self, obs: tuple[torch.Tensor, torch.Tensor], actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The values, log-probabilities and entropies of a minibatch from `TwoTimescaleBuffer`.

        Such a minibatch has some bids, and then some choices of a host.
        """
        for_bids, servers = obs
        of_bids, of_hosts = self._of_bids(for_bids), self._of_hosts(servers)
        values = torch.cat([self._bid_values(for_bids), self._host_values(servers)])
        bids, hosts = actions.split([len(for_bids), len(servers)])
        chosen = torch.cat([of_bids.gather(0, bids[None])[0], of_hosts.gather(0, hosts[None])[0]])
        return values, chosen, torch.cat([entropy(of_bids), entropy(of_hosts)])
