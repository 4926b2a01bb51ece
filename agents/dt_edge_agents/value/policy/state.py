"""The arrays that the agent keeps during a batch of episodes."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from dt_edge_env import BatchView, optimal_power_w
from dt_edge_env.compiled import WIDTH, aligned_zeros, padded

KEPT = 4  # candidates of a twin that training learns from
Record = TypeVar("Record", bound=tuple)


def array(*shape: int | str, dtype: type = np.float32, fill: float = 0) -> Any:
    """A record's field, for `allocate`. N counts networks, K devices and M servers, and P is M padded."""
    return shape, dtype, fill


def allocate(record: type[Record], **sizes: int) -> Record:
    arrays = []
    for shape, dtype, fill in record._field_defaults.values():  # type: ignore[attr-defined]
        arrays.append(aligned_zeros(tuple(sizes.get(size, size) for size in shape), dtype))
        if fill:
            arrays[-1][...] = fill
    return record(*arrays)


class World(NamedTuple):
    """What is fixed during an episode. Costs are in the agent's unit."""

    sites: np.ndarray  # [N, 2, padded M]
    hops_to: np.ndarray  # [N, to, from]
    at_1km: np.ndarray  # [N, K] the logarithm of a sync's mean cost at that distance
    backhaul: np.ndarray  # [N, K] per hop
    migration: np.ndarray  # [N, K] per hop


class Observed(NamedTuple):
    """What the hosts are chosen from."""

    mean_j: np.ndarray  # [N, K, M]
    motion: np.ndarray  # [N, K, 4] x, y, and the velocity
    aoi: np.ndarray  # [N, K] 0 for a device that is absent
    slots_left: int


class Memory(NamedTuple):
    """What the agent keeps from one choice of hosts to the next."""

    hosts: np.ndarray = array("N", "K", WIDTH, dtype=np.int32, fill=-1)  # each twin's plan, by stage
    shares: np.ndarray = array("N", "K", WIDTH, 2)  # its sensitivity and demand there
    booked: np.ndarray = array("N", WIDTH, 3, "M")  # the sums of those, and the number of twins
    nearest: np.ndarray = array("N", "K", dtype=np.int32)  # the server with the best mean link
    regrets: np.ndarray = array("N", "K", "M", fill=np.inf)  # what a move before the next choice loses
    escape: np.ndarray = array("N", "K", fill=np.inf)  # the least sum of a regret and that server's mean link


class Choices(NamedTuple):
    """What training needs of a choice of hosts. Outside training N is 0."""

    servers: np.ndarray = array("N", "K", WIDTH, dtype=np.int32)  # the candidates
    moving: np.ndarray = array("N", "K", WIDTH)  # the value of each as a place to move to; infinite if full
    staying: np.ndarray = array("N", "K", WIDTH)  # and as a place to stay on
    kept: np.ndarray = array("N", "K", KEPT, dtype=np.int32)  # servers: the host, and the best to move to
    planned: np.ndarray = array("N", "K", KEPT)  # their values before the correction
    lead: np.ndarray = array("N", "K")  # by how much the choice won
    features: np.ndarray = array("N", "K", KEPT, "F")  # the host network's


def floats(values: Any) -> np.ndarray:
    return np.array(np.minimum(values, 1e20), np.float32, order="C")


def new_world(view: BatchView, per_j: float) -> World:
    scenario = view.scenario.effective
    sites = np.zeros((len(view), 2, padded(scenario.num_servers)), np.float32)
    sites[..., : scenario.num_servers] = view.server_xy.swapaxes(1, 2)
    radio = {"bandwidth_hz": scenario.bandwidth_hz, "slot_s": scenario.slot_s, "noise_w": scenario.noise_w}
    j_at_1km = optimal_power_w(view.sync_bits, 10 ** (-scenario.path_loss_db / 10), **radio) * scenario.slot_s
    priced = per_j * (scenario.backhaul_j_per_bit + scenario.migration_j_per_bit) > 0
    return World(
        sites=sites,
        hops_to=floats(view.hops.swapaxes(1, 2) * priced),
        at_1km=floats(np.log2(np.maximum(j_at_1km * per_j, 1e-30))),
        backhaul=floats(view.backhaul_j * per_j),
        migration=floats(view.migration_j * per_j),
    )
