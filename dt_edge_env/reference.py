"""The whole model in plain NumPy: one slot of one network, from the top of this file to the bottom.

The equations are those of "Age-of-Information and Energy Optimization in Digital Twin Edge Networks". The
simulator computes the same numbers with compiled code, and its tests compare it with this file. Nothing here
draws a random number: the functions take the draws as arguments.

There are K devices and M servers. Lengths are in metres, energies in joules, and the AoI in slots.

Example:
    >>> from dt_edge_env import Simulator, reference
    >>> simulator = Simulator("paper", seed=0)
    >>> view = simulator.view()
    >>> server = reference.cheapest_matching(view, view.scheduled, view.backhaul_j)
    >>> slot = reference.play_slot(view, server, view.host)
    >>> outcome = simulator.step((server, view.host))
    >>> abs(slot.cost - outcome.cost) < 1e-9
    True
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from .scenario import Scenario
    from .simulation.views import View

__all__ = [
    "Slot",
    "broken_constraint",
    "cheapest_matching",
    "hop_counts",
    "optimal_power_w",
    "path_gain",
    "play_slot",
    "random_walk",
    "reflect",
    "steady_movement",
    "transmit_energy_j",
]


# Step 1: where is everyone?


def reflect(xy: np.ndarray, size_m: ArrayLike) -> np.ndarray:
    """Bring positions back into the area, as if its border were a mirror.

    Args:
        xy: [..., 2] positions, at any distance from the area.
        size_m: The area's width and height.

    Returns:
        [..., 2] positions between 0 and `size_m`.

    Example:
        >>> reflect(np.array([-10.0, 130.0]), (100, 100))
        array([10., 70.])
    """
    size = np.asarray(size_m)
    return size - np.abs(xy % (2 * size) - size)


def random_walk(scenario: Scenario, xy: np.ndarray, angle: np.ndarray, speed_m_s: np.ndarray) -> np.ndarray:
    """The paper's movement: each device takes a new direction and speed in each slot.

    Args:
        scenario: The network's parameters.
        xy: [K, 2] the present positions.
        angle: [K] the directions in radians. The simulator draws them uniformly.
        speed_m_s: [K] the speeds. The simulator draws them uniformly from `scenario.speed_m_s`.

    Returns:
        [K, 2] the next slot's positions.

    Example:
        >>> from dt_edge_env import Scenario
        >>> random_walk(Scenario(slot_s=0.5), np.array([[10.0, 10.0]]), np.zeros(1), np.array([4.0]))
        array([[12., 10.]])
    """
    direction = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    return reflect(xy + direction * speed_m_s[:, None] * scenario.slot_s, scenario.size_m)


def steady_movement(
    scenario: Scenario, xy: np.ndarray, velocity: np.ndarray, turn: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The movement "steady": each device keeps its speed, and turns a little in each slot.

    Args:
        scenario: The network's parameters.
        xy: [K, 2] the present positions.
        velocity: [K, 2] in metres a second.
        turn: [K] the turns in radians. The simulator draws them with the deviation `scenario.turn_rad`.

    Returns:
        The next slot's positions and velocities, each [K, 2].

    Example:
        >>> from dt_edge_env import Scenario
        >>> xy, velocity = np.array([[1.0, 10.0]]), np.array([[-8.0, 2.0]])
        >>> steady_movement(Scenario(slot_s=0.5), xy, velocity, np.zeros(1))  # it meets the border
        (array([[ 3., 11.]]), array([[8., 2.]]))
    """
    (vx, vy), cos, sin = velocity.T, np.cos(turn), np.sin(turn)
    velocity = np.stack([vx * cos - vy * sin, vx * sin + vy * cos], axis=-1)
    unbounded = xy + velocity * scenario.slot_s
    mirrored = np.floor(unbounded / scenario.size_m) % 2 == 1
    return reflect(unbounded, scenario.size_m), np.where(mirrored, -velocity, velocity)


def hop_counts(scenario: Scenario, server_xy: np.ndarray) -> np.ndarray:
    """The backhaul's hops between servers. In the paper's model, any other server is one hop away.

    Args:
        scenario: The network's parameters.
        server_xy: [..., M, 2] the servers' positions.

    Returns:
        [..., M, M] the hops from each server to each, read-only.

    Example:
        >>> from dt_edge_env import Scenario
        >>> hop_counts(Scenario(num_devices=2, num_servers=2, hop_m=100), np.array([[0, 0], [250, 0]]))
        array([[0., 3.],
               [3., 0.]])
    """
    servers = scenario.num_servers
    hops = 1 - np.eye(servers) if scenario.hops is None else scenario.hops
    if scenario.hop_m is not None:
        dx, dy = (server_xy[..., None, axis] - server_xy[..., None, :, axis] for axis in range(2))
        hops = hops * np.maximum(np.ceil(np.sqrt(dx * dx + dy * dy) / scenario.hop_m), 1)
    return np.broadcast_to(hops, (*server_xy.shape[:-1], servers))


# Step 2: how good is each link?


def path_gain(scenario: Scenario, distance_m: ArrayLike) -> np.ndarray:
    """1 / L(d): a link's power gain, before shadowing and fading.

    A link's gain h in a slot is this, times 10 ** (-shadowing / 10), times the fading. The fading is an
    exponential number with the mean 1.

    Args:
        scenario: The network's parameters.
        distance_m: Distances on the ground. This function adds the servers' height.

    Returns:
        The linear gains, in the shape of `distance_m`.

    Example:
        >>> from dt_edge_env import Scenario
        >>> print((10 * np.log10(path_gain(Scenario(), 1000))).round(1))  # in decibels, at 1 km
        -128.1
    """
    length_m = np.maximum(np.hypot(distance_m, scenario.server_height_m), scenario.min_distance_m)
    loss_db = scenario.path_loss_db + scenario.path_loss_db_per_decade * np.log10(length_m / 1000)
    return 10 ** (-loss_db / 10)


# Step 4: what would each sync take? (Step 3 sets the actions of effects, which this file leaves out.)


def optimal_power_w(
    sync_bits: ArrayLike, gain: ArrayLike, *, bandwidth_hz: float, slot_s: float, noise_w: float
) -> np.ndarray:
    """The least power that sends D bits within a slot: p = sigma^2 (2^(D / (B T_s)) - 1) / h.

    This power also spends the least energy.

    Args:
        sync_bits: D, the bits to send.
        gain: h, the linear power gain. It broadcasts with `sync_bits`.
        bandwidth_hz: B, the band that the device sends on.
        slot_s: T_s, the length of a slot.
        noise_w: sigma^2, the noise power in that band.

    Returns:
        The power in watts.

    Example:
        >>> print(optimal_power_w(3e6, 1e-10, bandwidth_hz=10e6, slot_s=0.05, noise_w=4e-14).round(4))
        0.0252
    """
    efficiency = np.asarray(sync_bits, np.float64) / (bandwidth_hz * slot_s)
    return noise_w * np.expm1(efficiency * np.log(2)) / np.asarray(gain, np.float64)


def transmit_energy_j(scenario: Scenario, sync_bits: ArrayLike, gain: ArrayLike) -> np.ndarray:
    """E = p T_s: the energy of a sync at the optimal power, on one sub-channel.

    Args:
        scenario: The network's parameters.
        sync_bits: D, the bits to send.
        gain: h, the linear power gain. It broadcasts with `sync_bits`.

    Returns:
        The energy in joules.

    Example:
        >>> from dt_edge_env import Scenario
        >>> print(transmit_energy_j(Scenario(), 3e6, 1e-10).round(5))
        0.00125
    """
    power_w = optimal_power_w(
        sync_bits, gain, bandwidth_hz=scenario.subchannel_hz, slot_s=scenario.slot_s, noise_w=scenario.noise_w
    )
    return power_w * scenario.slot_s


# Step 5: the policy decides. `server` [K] is the server that each device syncs through, or -1. `host` [K] is
# the server of each twin after this slot's moves.


def cheapest_matching(view: View, devices: np.ndarray, price_j: np.ndarray) -> np.ndarray:
    """The paper's matchings, which serve all the given devices at the least energy. They know no limits.

    P3.2 has the price `view.backhaul_j`, and all twins stay. P3.1 has the price `view.migration_j`, and each
    twin moves to the server that its device uses.

    Args:
        view: The network at the start of the slot.
        devices: The devices that sync.
        price_j: [K] what a device pays per hop between its host and the server that it uses.

    Returns:
        [K] the server of each device, or -1.

    Example:
        >>> from dt_edge_env import Simulator
        >>> view = Simulator(num_devices=2, num_servers=2, seed=0).view()
        >>> sorted(cheapest_matching(view, np.array([0, 1]), view.backhaul_j).tolist())  # one server each
        [0, 1]
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    scenario, hops = view.scenario, hop_counts(view.scenario, view.server_xy)
    energy_j = transmit_energy_j(scenario, view.sync_bits[devices, None], view.gain[devices])
    energy_j += hops[view.host[devices]] * price_j[devices, None]
    rows, subchannels = linear_sum_assignment(energy_j.repeat(scenario.subchannels, axis=1))
    server = np.full(scenario.num_devices, -1)
    server[devices[rows]] = subchannels // scenario.subchannels
    return server


def _sent_j(view: View, server: np.ndarray) -> np.ndarray:
    """[K] the transmit energy of each device: 0 if it does not sync."""
    gain = view.gain[np.arange(len(server)), server]
    return np.where(server >= 0, transmit_energy_j(view.scenario, view.sync_bits, gain), 0)


def broken_constraint(view: View, server: np.ndarray, host: np.ndarray) -> str | None:
    """Check a decision. C1 and C3 hold by its form: one server, or none, and one host for each device.

    Args:
        view: The network at the start of the slot.
        server: [K] the server that each device syncs through, or -1.
        host: [K] the server of each twin after this slot's moves.

    Returns:
        The name of a constraint that the decision breaks, or None.

    Example:
        >>> from dt_edge_env import Simulator
        >>> view = Simulator(num_devices=2, num_servers=2, seed=0).view()
        >>> broken_constraint(view, np.array([1, 1]), view.host)
        'C2'
    """
    scenario, syncs, present = view.scenario, server >= 0, view.aoi > 0
    if np.bincount(server[syncs], minlength=1).max() > scenario.subchannels:
        return "C2"
    limit_binds = scenario.overdue_cost is None and view.slot < scenario.num_slots - 1
    if limit_binds and ((view.aoi == scenario.max_aoi) & ~syncs).any():
        return "C4"
    if (~present & (syncs | (host != view.host))).any():
        return "absent"
    if (_sent_j(view, server) / scenario.slot_s > (scenario.max_power_w or np.inf)).any():
        return "max_power_w"
    if np.bincount(host[present], minlength=1).max() > (scenario.twins_per_server or np.inf):
        return "twins_per_server"
    return None


# Step 8: the accounts. (Steps 6 and 7 belong to effects.)


class Slot(NamedTuple):
    """What a slot cost. Each array is [K], and 0 for an absent device.

    Attributes:
        transmit_j: The energy of the device's sync.
        backhaul_j: eta D_k for each hop from the server that took the sync to the host.
        migration_j: lambda D~_k for each hop of the twin's move.
        device_cost: xi times the AoI, plus 1 - xi times the energy, each in its unit, plus any penalty.
        cost: The mean of `device_cost` over the devices that are present.
        next_aoi: The AoI in the next slot, unless the device leaves or is replaced.

    Example:
        >>> from dt_edge_env import Simulator
        >>> view = Simulator(num_devices=2, num_servers=2, seed=0).view()
        >>> play_slot(view, np.array([0, -1]), view.host).next_aoi
        array([1, 2])
    """

    transmit_j: np.ndarray
    backhaul_j: np.ndarray
    migration_j: np.ndarray
    device_cost: np.ndarray
    cost: float
    next_aoi: np.ndarray


def play_slot(view: View, server: np.ndarray, host: np.ndarray) -> Slot:
    """Work out what a decision costs.

    Args:
        view: The network at the start of the slot. Only `scenario`, `aoi`, `host`, `gain`, `sync_bits`,
            `twin_bits` and `server_xy` are read.
        server: [K] the server that each device syncs through, or -1.
        host: [K] the server of each twin after this slot's moves.

    Returns:
        The energies, the costs and the next AoI.

    Example:
        >>> from dt_edge_env import Simulator
        >>> view = Simulator(num_devices=2, num_servers=2, seed=0).view()
        >>> play_slot(view, np.array([-1, -1]), view.host).cost  # an AoI of 1, and no energy
        0.1
    """
    scenario, aoi, syncs, present = view.scenario, view.aoi, server >= 0, view.aoi > 0
    hops = hop_counts(scenario, view.server_xy)

    transmit_j = _sent_j(view, server)
    backhaul_j = np.where(syncs, hops[server, host] * scenario.backhaul_j_per_bit * view.sync_bits, 0)
    migration_j = hops[view.host, host] * scenario.migration_j_per_bit * view.twin_bits
    energy_j = transmit_j + backhaul_j + migration_j

    xi = scenario.aoi_weight
    device_cost = xi * aoi / scenario.aoi_unit_slots + (1 - xi) * energy_j / scenario.energy_unit_j
    if scenario.overdue_cost is not None:
        device_cost += scenario.overdue_cost * (aoi > scenario.max_aoi)
    cost = float(device_cost.sum() / max(present.sum(), 1))

    next_aoi = np.where(syncs, 1, aoi + 1) * present
    return Slot(transmit_j, backhaul_j, migration_j, device_cost, cost, next_aoi)
