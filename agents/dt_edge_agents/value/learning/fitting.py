"""The three losses, and gradient steps on them."""

from collections.abc import Sequence

import numpy as np
import torch

from ..policy.mlp import Mlp, layers
from ..policy.rates import congestion
from .host_targets import HostSamples, RateSamples

_OUTLIER = 8.0  # larger errors of the host network count linearly
_MAX_GRADIENT = 10.0
_BID_NOISE, _RATE_NOISE = (0.3, 200), (0.5, 20)  # the floor and the knee of `_relative_error`


class Fitter:
    """Adam moves a copy of the weights. Its running mean is the network that acts and gives targets."""

    def __init__(self, network: Mlp, tau: float) -> None:
        self._mean, self._tau = torch.from_numpy(network.weights), tau
        self.own = Mlp(network.weights.copy(), network.sizes)
        self._layers = [
            [torch.from_numpy(part).requires_grad_() for part in layer] for layer in layers(self.own)
        ]
        self._parameters = [part for layer in self._layers for part in layer]
        self.optimiser = torch.optim.Adam(self._parameters, betas=(0.9, 0.99), fused=True)

    def __call__(self, features: np.ndarray) -> torch.Tensor:
        x = torch.from_numpy(features).flatten(0, -2)
        for depth, (matrix, biases) in enumerate(self._layers):
            x = torch.addmm(biases, x.relu_() if depth else x, matrix)
        return x.unflatten(0, features.shape[:-1])

    def step(self, loss: torch.Tensor, learning_rate: float) -> float:
        self.optimiser.param_groups[0]["lr"] = learning_rate
        self.optimiser.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(self._parameters, _MAX_GRADIENT, foreach=True).isfinite():
            self.optimiser.step()
        self._mean.lerp_(torch.from_numpy(self.own.weights), self._tau)
        return loss.item()


def _relative_error(estimate: torch.Tensor, target: np.ndarray, floor: float, knee: float) -> torch.Tensor:
    """Large costs are noisier, so they weigh less. The weight ignores the target, so the mean is right."""
    size = estimate.detach().abs()
    return (estimate - torch.from_numpy(target)).square() / ((floor + size) * (1 + size / knee))


def bid_estimates(fitter: Fitter, features: np.ndarray, forwarding: np.ndarray) -> torch.Tensor:
    """As the compiled `bids.bids_from`."""
    amount, plain, fixed, offset = fitter(features).unbind(-1)
    plain, fixed = ((2 * plain - 4) * np.log(2)).sigmoid(), ((2 * fixed - 6) * np.log(2)).sigmoid()
    shares = plain * torch.from_numpy(features[:, 0]) + fixed
    return amount.clamp(-20, 12).exp2() + torch.from_numpy(forwarding + 1) * shares + 4 * plain * offset


def bid_loss(fitter: Fitter, samples: Sequence[np.ndarray], general: bool) -> torch.Tensor:
    """An error counts for at most two forwarded syncs, or a device without a link would drown the others.

    A general agent meets links far dearer than forwarding, so there it may be as large as the bid too.
    """
    features, forwarding, targets, weights = samples
    estimates = bid_estimates(fitter, features, forwarding)
    known = estimates.detach().numpy()
    reach = 2 * forwarding + 10 + general * np.abs(known)
    errors = _relative_error(estimates, targets.clip(known - reach, known + reach), *_BID_NOISE)
    errors = errors * torch.from_numpy(weights)
    return errors.mean() if len(errors) else errors.sum()  # with an AoI limit of 1, nobody has a choice


def rate_estimates(fitter: Fitter, samples: RateSamples) -> torch.Tensor:
    """As `rates.rate`, with the load of each twin's host."""
    alone, forwarded, sensitivity, demand = fitter(samples.features).unbind(-1)
    host = torch.from_numpy(samples.host)
    demand = (
        demand.clamp(-12, 2).exp2() * torch.from_numpy(samples.counts) / torch.from_numpy(samples.max_aoi)
    )
    load = torch.zeros(len(host), int(samples.host.max()) + 1).scatter_add(1, host, demand).gather(1, host)
    alone = alone + forwarded * torch.from_numpy(samples.forwarding / samples.max_aoi)
    return alone + (sensitivity - 2).clamp(-12, 6).exp2() * congestion(load)


def rate_loss(fitter: Fitter, samples: RateSamples) -> torch.Tensor:
    errors = _relative_error(rate_estimates(fitter, samples), samples.cost, *_RATE_NOISE)
    return (errors * torch.from_numpy(samples.settled)).mean()


def _huber(errors: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.huber_loss(errors, torch.zeros_like(errors), delta=_OUTLIER)


def host_loss(fitter: Fitter, samples: HostSamples) -> torch.Tensor:
    """Staying against the best move, and the best moves against each other. What they share is noise."""
    outputs, targets = fitter(samples.features), torch.from_numpy(samples.corrections)
    moves = outputs[:, 1:, 0] - targets[:, 1:]
    return (
        _huber(outputs[:, 0, 1] - (targets[:, 0] - targets[:, 1])) + _huber(moves[:, 1:] - moves[:, :1]) / 4
    )
