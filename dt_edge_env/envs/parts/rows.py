"""Features are computed for sixteen devices at a time, and observed device after device."""

import numpy as np

from dt_edge_env.compiled.compiler import inline
from dt_edge_env.compiled.lanes import WIDTH, load, store, transpose
from dt_edge_env.compiled.prefetching import warm_next_row
from dt_edge_env.compiled.records import scratch
from dt_edge_env.model.constraints import is_present
from dt_edge_env.model.state import Network


class FeatureRows:
    features = scratch(np.float32, 64 * WIDTH)  # a vector for each of up to 64 features
    tile = scratch(np.float32, WIDTH * WIDTH)


@inline
def lay_out(net: Network, rows: FeatureRows, start: int, width: int, observation: np.ndarray) -> None:
    """Copy `width` features, 16 or more, of the listed devices from `start` on. The absent show zeros."""
    count = min(WIDTH, net.count - start)
    for block in range(0, width, WIDTH):
        feature = min(block, width - WIDTH)
        if count == WIDTH:
            transpose(rows.features, feature * WIDTH, WIDTH, observation, start * width + feature, width)
        else:
            transpose(rows.features, feature * WIDTH, WIDTH, rows.tile, 0, WIDTH)
            for i in range(count):
                store(observation, (start + i) * width + feature, load(rows.tile, i * WIDTH))
    warm_next_row(observation, start * width, (start + count) * width)
    for i in range(start, start + count):
        if not is_present(net, net.listed[i]):
            observation[i * width : (i + 1) * width] = 0
