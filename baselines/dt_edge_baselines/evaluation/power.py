"""The distribution of transmit power, as a histogram that adds up across episodes."""

import numpy as np

HANDSET_W = 0.2
# 100 bins a decade, with an edge at a handset's power: a percentile is within 2.3%, the share above exact.
_BINS_PER_DECADE, _DECADES = 100, 16
_MIDDLE = _BINS_PER_DECADE * _DECADES


def count_powers(power_w: np.ndarray) -> np.ndarray:
    bins = np.floor(np.log10(power_w / HANDSET_W) * _BINS_PER_DECADE) + _MIDDLE
    return np.bincount(bins.clip(0, 2 * _MIDDLE - 1).astype(np.intp), minlength=2 * _MIDDLE)


def percentile_w(counts: np.ndarray, percent: float) -> float:
    below, wanted = np.cumsum(counts), counts.sum() * percent / 100
    index = int(np.searchsorted(below, wanted))
    edge = index + 1 - (below[index] - wanted) / counts[index]
    return float(HANDSET_W * 10 ** ((edge - _MIDDLE) / _BINS_PER_DECADE))


def share_above_handset(counts: np.ndarray) -> float:
    return float(counts[_MIDDLE:].sum() / counts.sum())
