"""What the environments on the cyclic schedule share."""

from dt_edge_env.machinery.compiler import inline
from dt_edge_env.machinery.lanes import Lanes
from dt_edge_env.model.state import Network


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
