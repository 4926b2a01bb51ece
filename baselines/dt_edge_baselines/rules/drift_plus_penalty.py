"""The rule `drift-plus-penalty`, for `Offloading` and `BandShares`. It uses only public names."""

from dataclasses import dataclass

import numpy as np

from dt_edge_env import BatchView, reference
from dt_edge_env.effects import Offloading

_SHARES = np.linspace(0, 1, 41)  # the local shares that are tried
# At x nats per second and hertz, a further hertz saves a power in proportion to (x - 1) e^x + 1.
_NATS = np.geomspace(1e-3, 40, 400)
_LOG_SAVINGS = np.log(_NATS * np.exp(_NATS) - np.expm1(_NATS))


@dataclass(frozen=True)
class DriftPlusPenalty:
    """Lyapunov optimisation: each slot minimises the queues' drift plus V times the cost.

    A server's queue sets the price of a cycle there. The server runs as fast as that price pays for, and each
    device takes the local share that is cheapest at that price. The claims are the shares of the band that
    minimise the transmit energy. The defaults were tuned on `offload`, on seeds from 1000.

    Args:
        v: V. A higher one saves energy, and lets the queues grow.
        placeholder: Updates that count as queued at each server, though they are not. They shorten the delay.
        band: The sub-channels that a device counts on when it picks its local share. Above 1, it offloads
            more. Its sync then looks expensive in a fade, and the scheduler waits for a better slot.

    Example:
        >>> from dt_edge_baselines import Controlled, MaxWeight, evaluate
        >>> "mean_local_share" in evaluate(Controlled(MaxWeight(), DriftPlusPenalty()), "offload", seeds=[0])
        True
    """

    v: float = 2.0
    placeholder: float = 1.0
    band: float = 2.5

    def __post_init__(self) -> None:
        if not (self.v > 0 and self.placeholder >= 0 and self.band > 0):
            raise ValueError(f"v and band must be above 0, and placeholder at least 0: {self}.")

    def __call__(self, view: BatchView) -> dict[str, np.ndarray]:
        hops = view.hops.transpose(0, 2, 1)[np.arange(len(view))[:, None], view.host]
        server = (view.transmit_j + hops * view.backhaul_j[..., None]).argmin(axis=2, keepdims=True)
        gain, hops = np.take_along_axis(view.gain, server, axis=2), np.take_along_axis(hops, server, axis=2)
        actions, bits = dict[str, np.ndarray](), view.sync_bits
        for effect in view.scenario.effects:
            if isinstance(effect, Offloading):
                price = self._cycle_price(view)
                actions["server_ghz"] = self._frequency(view, effect, price)
                actions["local_share"] = self._local_share(view, effect, price, gain, hops)
                bits = _bits_sent(view, effect, actions["local_share"][..., None])[..., 0]
        if "claim" in view.actions:
            actions["claim"] = self._claims(view, bits, gain[..., 0])
        if not actions:
            raise ValueError("the rule drift-plus-penalty needs the effect Offloading or BandShares.")
        return actions

    def _cycle_price(self, view: BatchView) -> np.ndarray:
        """[N, M] what one more queued cycle costs at each server."""
        update_cycles = view.state["update_cycles"].mean(axis=1, keepdims=True)
        return (_backlog(view) / update_cycles + self.placeholder) / (self.v * update_cycles)

    def _frequency(self, view: BatchView, effect: Offloading, price: np.ndarray) -> np.ndarray:
        scenario, spec = view.scenario, view.scenario.actions["server_ghz"]
        paid_hz = np.sqrt(price / max(3 * effect.server_kappa * scenario.cost_per_j, 1e-300))
        return np.clip(np.minimum(paid_hz, _backlog(view) / scenario.slot_s) / 1e9, spec.low, spec.high)

    def _local_share(
        self, view: BatchView, effect: Offloading, price: np.ndarray, gain: np.ndarray, hops: np.ndarray
    ) -> np.ndarray:
        scenario, cycles = view.scenario, view.state["update_cycles"][..., None]
        bits = _bits_sent(view, effect, _SHARES)
        transmit_j = self.band * reference.transmit_energy_j(scenario, bits / self.band, gain)
        local_j = effect.device_kappa * (_SHARES * cycles) ** 3 / scenario.slot_s**2
        cost = scenario.cost_per_j * (transmit_j + hops * scenario.backhaul_j_per_bit * bits + local_j)
        cost += np.take_along_axis(price, view.host, axis=1)[..., None] * (1 - _SHARES) * cycles
        return _SHARES[cost.argmin(axis=2)]

    def _claims(self, view: BatchView, bits: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """At the optimum, a further hertz saves every device the same power.

        The schedule is not known yet. So bisection finds the saving at which the mean share is a sub-channel.
        """
        scenario, spec = view.scenario, view.scenario.actions["claim"]
        nats = np.maximum(bits, 1e-6) * np.log(2) / (scenario.subchannel_hz * scenario.slot_s)
        log_gain, present = np.log(gain), np.maximum(view.present.sum(axis=1, keepdims=True), 1)
        low, high = np.full((len(view), 1), -20.0), np.full((len(view), 1), 120.0)
        for _ in range(14):
            middle = (low + high) / 2
            shares = nats / np.interp(middle + log_gain, _LOG_SAVINGS, _NATS)
            too_wide = (shares * view.present).sum(axis=1, keepdims=True) / present > 1
            low, high = np.where(too_wide, middle, low), np.where(too_wide, high, middle)
        return np.clip(shares * np.sqrt(np.multiply(spec.low, spec.high)), spec.low, spec.high)


def _backlog(view: BatchView) -> np.ndarray:
    """[N, M] the cycles that are queued at each server."""
    at_host = view.host[..., None] == np.arange(view.scenario.num_servers)
    return np.einsum("nk,nkm->nm", view.state["queued_cycles"] * (view.present & ~view.entered), at_host)


def _bits_sent(view: BatchView, effect: Offloading, shares: np.ndarray) -> np.ndarray:
    """[N, K, ...] the size of a sync at these local shares."""
    whole_bits = view.state["update_cycles"][..., None] / effect.cycles_per_bit
    return whole_bits * (1 - (1 - effect.result_share) * shares)
