"""Path loss, fading, and the transmit energy of a link at the optimal power."""

import numpy as np

from .compiler import inline, kernel
from .draws import FADING, draw, exponential
from .elementary import exp2, log2
from .lanes import WIDTH, Lanes, first, fma, gather, lane, load, lowest, positions, store, where
from .movement import locate
from .state import TRACE, Network


@inline
def _path_loss(net: Network, dx: Lanes, dy: Lanes) -> Lanes:
    """Path loss relative to that at 1 km: (distance / km) ** exponent, within 1e-5 of float64."""
    square_km = max(fma(dx, dx, dy * dy), net.min_distance_m * net.min_distance_m) * 1e-6
    return exp2(log2(square_km) * (net.loss_exponent / 2))


@inline
def _given_slot(net: Network) -> int:
    return min(net.slot, len(net.given_loss) - 1)


@inline
def mean_to_servers(net: Network, device: int, x: float, y: float, start: int) -> Lanes:
    """Transmit energy with no fading from one device, were it at (x, y), to sixteen servers."""
    if len(net.given_loss):
        loss = load(net.given_loss[_given_slot(net)], device * len(net.server_x) + start)
    else:
        loss = _path_loss(net, load(net.server_x, start) - x, load(net.server_y, start) - y)
    return where(positions() + start < net.num_servers, loss * net.j_at_1km[device], np.inf)


@kernel
def mean_of_pairs(net: Network, devices: Lanes, x: Lanes, y: Lanes, servers: Lanes) -> Lanes:
    """The same for sixteen devices, each with a server of its own."""
    if len(net.given_loss):
        loss = gather(net.given_loss[_given_slot(net)], devices * len(net.server_x) + servers)
    else:
        loss = _path_loss(net, gather(net.server_x, servers) - x, gather(net.server_y, servers) - y)
    return loss * gather(net.j_at_1km, devices)


@inline
def cheapest_of(costs: np.ndarray) -> int:
    """The index of a padded row's least element."""
    least, index = load(costs, 0), positions()
    for start in range(WIDTH, len(costs), WIDTH):
        cost = load(costs, start)
        least, index = min(cost, least), where(cost < least, positions() + start, index)
    return lane(index, first(least == lowest(least)))


@inline
def price_links(net: Network, device: int, mean_j: np.ndarray, transmit_j: np.ndarray) -> None:
    """Fill in a device's transmit energy to every server in this slot, without and with fading."""
    if net.movement == TRACE:
        locate(net, device)
    x, y = net.x[device], net.y[device]
    for block in range(0, net.num_servers, 4 * WIDTH):
        word, second, third, fourth = draw(net, FADING, net.slot * net.fading_changes, device, block // 4)
        for start in range(block, min(block + 4 * WIDTH, net.num_servers), WIDTH):
            mean = mean_to_servers(net, device, x, y, start)
            store(mean_j, start, mean)
            store(transmit_j, start, mean / exponential(word))
            word, second, third = second, third, fourth


@kernel
def price_listed(net: Network) -> None:
    """Price the links of the listed devices, and no others. `mean_j` may keep one row only."""
    for i in range(net.count):
        price_links(net, net.listed[i], net.mean_j[min(i, len(net.mean_j) - 1)], net.transmit_j[i])
    for i in range(net.count):
        net.cheapest[i] = cheapest_of(net.transmit_j[i])


@inline
def list_scheduled(net: Network) -> None:
    """The cyclic schedule: device k syncs in the slots t with t mod Gamma = k mod Gamma."""
    count, device = 0, net.phase
    while device < net.num_devices:
        net.listed[count] = device
        count, device = count + 1, device + net.max_aoi
    net.count = count


@inline
def expected_sync_j(mean_j: Lanes, backhaul_j: float) -> Lanes:
    """About what a sync costs on average from a host: E[min(mean / fade, backhaul)].

    The rational form is within 6% of the backhaul price of the exact one. It guides observations and
    targets, and never enters the accounts.
    """
    return backhaul_j * mean_j / (mean_j + 0.25 * backhaul_j + 1e-30)
