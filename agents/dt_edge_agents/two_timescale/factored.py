"""Network's action as two choices: a bid, and a host among the present one and the candidates.

Log-probabilities, entropies and values come in pairs. Stable-Baselines3's losses are means over elements,
so its PPO and A2C train both choices as they are.
"""

import math
from abc import abstractmethod

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy

from dt_edge_env import feature_names
from dt_edge_env.envs import native_task

CANDIDATE_DISTANCES = [
    column
    for column, name in enumerate(feature_names("network"))
    if name.startswith("candidate") and name.endswith("_distance")
]
CANDIDATES = len(CANDIDATE_DISTANCES)
BIDS = int(native_task("network").agent_spaces()[1].n) // (1 + CANDIDATES)  # an action is bid + BIDS * host


def is_exporting() -> bool:
    return torch.jit.is_tracing() or torch.compiler.is_compiling()


def entropy(log_probabilities: torch.Tensor) -> torch.Tensor:
    """[rows], from [choices, rows]."""
    return -(log_probabilities.exp() * log_probabilities).sum(0)


def _quantile(log_probabilities: torch.Tensor, share: torch.Tensor | float) -> torch.Tensor:
    """For each row, the first choice at which the probabilities add up to `share`."""
    return (log_probabilities.exp().cumsum(0)[:-1] < share).sum(0)


class FactoredPolicy(ActorCriticPolicy):
    """Draws the bid and the host separately. A subclass supplies the neural networks."""

    fair_chance: float  # without noise, a twin moves if the probability of a move is above this

    @abstractmethod
    def _inputs(self, observations: torch.Tensor) -> torch.Tensor:
        """What `_log_probabilities` and `_values` both need."""

    @abstractmethod
    def _log_probabilities(self, observations: torch.Tensor, inputs: torch.Tensor) -> list[torch.Tensor]:
        """Of each bid and each host, as [choices, rows]: that way round, softmax is much faster."""

    @abstractmethod
    def _values(self, observations: torch.Tensor, inputs: torch.Tensor) -> torch.Tensor:
        """[2, rows] for the bid and for the host."""

    def _choose(self, parts: list[torch.Tensor], deterministic: bool) -> torch.Tensor:
        """Without noise: the median bid, and the likeliest candidate if a move has a fair chance."""
        of_bids, of_hosts = parts
        if deterministic:
            bids = _quantile(of_bids, 0.5)
            moves = of_hosts[0] < math.log(1 - self.fair_chance)
            hosts = moves * (of_hosts[1:].max(0).indices + 1)
        else:
            bids = _quantile(of_bids, torch.rand_like(of_bids[0]))
            hosts = _quantile(of_hosts, torch.rand_like(of_hosts[0]))
        return bids + BIDS * hosts

    def _of_actions(self, parts: list[torch.Tensor], actions: torch.Tensor) -> torch.Tensor:
        """[2, rows] the log-probabilities of these actions' bids and hosts."""
        of_bids, of_hosts = parts
        return torch.cat([of_bids.gather(0, actions[None] % BIDS), of_hosts.gather(0, actions[None] // BIDS)])

    def forward(
        self, obs: torch.Tensor, deterministic: bool = False
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The actions [rows], and the values and log-probabilities, each [2, rows]."""
        inputs = self._inputs(obs)
        parts = self._log_probabilities(obs, inputs)
        actions = self._choose(parts, deterministic)
        return actions, self._values(obs, inputs), self._of_actions(parts, actions)

    def predict_values(self, obs: torch.Tensor) -> torch.Tensor:  # type: ignore[override]
        """[2, rows] the critics' values, for the bid and for the host."""
        return self._values(obs, self._inputs(obs))

    def get_distribution(self, obs: torch.Tensor) -> Distribution:  # type: ignore[override]
        """The distribution over all actions of each device."""
        bids, hosts = self._log_probabilities(obs, self._inputs(obs))
        return self.action_dist.proba_distribution((hosts[:, None] + bids).flatten(0, 1).T)

    def _predict(self, observation: torch.Tensor, deterministic: bool = False) -> torch.Tensor:  # type: ignore[override]
        observation = observation.float()
        return self._choose(self._log_probabilities(observation, self._inputs(observation)), deterministic)
