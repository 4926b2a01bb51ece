"""Four small networks: an actor and a critic for the bid, and the same for the host."""

import math
from typing import Any

import torch
from stable_baselines3.common.torch_layers import create_mlp

from ..two_part_policy import BIDS, CANDIDATES, TwoPartPolicy, is_exporting
from .inputs import OPEN

_STAY = 2.0  # the logit of staying. That of each move starts at 0.


class TwoClockPolicy(TwoPartPolicy):
    """For `TwoClocks`. `net_arch` is that of the host's networks; the bid's are half as wide.

    One scorer rates each candidate, beside the host and the first candidate. Where a device does not choose
    its host, it stays, and the second value is 0.
    """

    fair_chance = 0.4
    net_arch: list[int]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options.setdefault("activation_fn", torch.nn.ReLU)
        options.setdefault("net_arch", [64, 64])
        super().__init__(*arguments, **options)

    def _network(self, inputs: int, outputs: int, layers: list[int], gain: float) -> torch.nn.Sequential:
        network = torch.nn.Sequential(*create_mlp(inputs, outputs, layers, self.activation_fn))
        for layer in network if self.ortho_init else ():
            self.init_weights(layer, gain if layer is network[-1] else math.sqrt(2))
        return network

    def _build(self, lr_schedule: Any) -> None:
        width, wide = (self.observation_space.shape or ())[1], self.net_arch
        narrow = [-(-units // 2) for units in wide]
        self.bidder, self.bid_critic = (
            self._network(width, BIDS, narrow, 0.01),
            self._network(width, 1, narrow, 0.1),
        )
        self.scorer = self._network(3 * width, 1, wide, 0.01)
        self.host_critic = self._network((1 + CANDIDATES) * width, 1, wide, 0.1)
        options = {"lr": lr_schedule(1), "fused": True} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _of_bids(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.bidder(inputs).T.log_softmax(0)

    def _of_hosts(self, servers: torch.Tensor) -> torch.Tensor:
        beside = servers[:, None, :2].flatten(2).expand(-1, CANDIDATES, -1)
        scores = self.scorer(torch.cat([servers[:, 1:], beside], 2))[..., 0]
        logits = 2 * scores - 50 * (1 - servers[:, 1:, OPEN])
        return torch.nn.functional.pad(logits, (1, 0), value=_STAY).T.log_softmax(0)

    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        """The devices that choose their host now."""
        return observations[:, 1, OPEN].nonzero()[:, 0]

    def _log_chances(self, observations: torch.Tensor, inputs: torch.Tensor) -> list[torch.Tensor]:
        hosts = torch.full((1 + CANDIDATES, observations.shape[0]), -50.0, device=observations.device)
        hosts[0] = 0
        if is_exporting() or len(inputs):
            hosts[:, inputs] = self._of_hosts(observations[inputs, 1:])
        return [self._of_bids(observations[:, 0]), hosts]

    def _values(self, observations: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
        of_bids = self.bid_critic(observations[:, 0])[:, 0]
        of_hosts = torch.zeros_like(of_bids)
        if is_exporting() or len(inputs):
            of_hosts[inputs] = self.host_critic(observations[inputs, 1:].flatten(1))[:, 0]
        return torch.stack([of_bids, of_hosts])

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> Any:
        """Of a sample from `TwoClockBuffer`: some bids, and then some choices of a host."""
        for_bids, servers = obs
        parts = self._of_bids(for_bids), self._of_hosts(servers)
        values = torch.cat([self.bid_critic(for_bids), self.host_critic(servers.flatten(1))])
        chosen = zip(parts, actions.split([len(for_bids), len(servers)]), strict=True)
        log_chances = torch.cat([part.gather(0, own[None])[0] for part, own in chosen])
        return values, log_chances, torch.cat([-(part.exp() * part).sum(0) for part in parts])
