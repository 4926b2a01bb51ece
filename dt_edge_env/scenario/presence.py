"""Who is where on a trace at a few chosen moments: enough to judge a scenario without running it."""

from typing import NamedTuple

import numpy as np

from dt_edge_env.files.sources import MOVING_M_S, Tracks

from .traces import occupied_starts, visits

_EPISODES = 32
_GOLDEN = 0.6180339887  # its multiples spread evenly over 0 to 1


class Sample(NamedTuple):
    """The devices that are present at some moments, or some of them."""

    counts: np.ndarray  # [S]: how many are present at each moment
    moment: np.ndarray  # [N]: the moment that each sampled device belongs to
    xy_m: np.ndarray  # [N,2]
    speed_m_s: np.ndarray  # [N]
    weight: np.ndarray  # [N]: how many devices each stands for

    @property
    def moving(self) -> np.ndarray:
        """[N]: which of them move."""
        return self.speed_m_s >= MOVING_M_S


class Visits:
    """The stretches of time in which a trace's devices are present."""

    def __init__(self, tracks: Tracks) -> None:
        self.tracks = tracks
        self.firsts, self.lasts = visits(tracks)
        self.begins_s, self.ends_s = tracks.time_s[self.firsts], tracks.time_s[self.lasts]

    def peak(self) -> int:
        """The most devices that are present at one time."""
        left = np.searchsorted(np.sort(self.ends_s), np.sort(self.begins_s))
        return int((np.arange(1, len(left) + 1) - left).max())

    def any_absent(self) -> bool:
        """Whether any device comes late, leaves early or has a gap."""
        return bool(self.begins_s.max() > 0 or self.ends_s.min() < self.tracks.duration_s)

    def at(self, times_s: np.ndarray, most: int) -> Sample:
        """Up to `most` of the devices that are present at each of these times."""
        rng, picks = np.random.default_rng(0), []
        counts = np.zeros(len(times_s), np.int64)
        near = np.flatnonzero((self.begins_s <= times_s.max()) & (times_s.min() < self.ends_s))
        begins_s, ends_s = self.begins_s[near], self.ends_s[near]
        for moment, time_s in enumerate(times_s):
            present = near[(begins_s <= time_s) & (time_s < ends_s)]
            counts[moment] = len(present)
            picks.append(present if len(present) <= most else rng.choice(present, most, replace=False))
        moments = np.repeat(np.arange(len(times_s)), np.minimum(counts, most))
        fix_s, fix_xy, now_s = self.tracks.time_s, self.tracks.xy_m, times_s[moments]
        low, high = self.firsts[np.concatenate(picks)], self.lasts[np.concatenate(picks)]
        while (high - low > 1).any():
            middle = (low + high) // 2
            past = fix_s[middle] <= now_s
            low, high = np.where(past, middle, low), np.where(past, high, middle)
        velocity = (fix_xy[high] - fix_xy[low]) / (fix_s[high] - fix_s[low])[:, None]
        xy_m = fix_xy[low] + velocity * (now_s - fix_s[low])[:, None]
        return Sample(counts, moments, xy_m, np.hypot(*velocity.T), np.maximum(counts / most, 1)[moments])


class Presence(NamedTuple):
    """A typical slot of a scenario on a trace."""

    present: float  # the mean number of the scenario's devices that are present
    moving: float  # the share of those that move
    speed_m_s: float  # the median of those that move, or 0
    xy_m: np.ndarray  # [N,2]: where such devices are


def presence(tracks: Tracks, num_devices: int, num_slots: int, slot_s: float, leave: bool) -> Presence:
    """Measured in one slot each of episodes that are spread evenly over those that a seed can pick."""
    episode_s = min((num_slots - 1) * slot_s, tracks.duration_s)
    runs = occupied_starts(tracks, slot_s, num_slots, int((tracks.duration_s - episode_s) / slot_s))
    ranks = (np.arange(_EPISODES) + 0.5) / _EPISODES * runs[-1, 1]
    run = np.searchsorted(runs[:, 1], ranks)
    starts_s = (runs[run, 0] + np.floor(ranks - np.append(0, runs[:-1, 1])[run])) * slot_s
    spans = Visits(tracks)
    times_s = starts_s + episode_s * (np.arange(_EPISODES) * _GOLDEN % 1)
    sample = spans.at(np.minimum(times_s, np.nextafter(tracks.duration_s, 0)), most=64)
    # The seed takes its devices from the tracks that overlap the episode, as far as there are enough.
    begins_s, ends_s = tracks.time_s[tracks.first_fix[:-1]], tracks.time_s[tracks.first_fix[1:] - 1]
    overlapping = np.array([((begins_s <= s + episode_s) & (s <= ends_s)).sum() for s in starts_s])
    taken = num_devices / np.maximum(sample.counts if leave else overlapping, num_devices)
    weight = sample.weight * taken[sample.moment]
    moving = weight[sample.moving].sum() / weight.sum() if len(weight) else 0.0
    speed_m_s = np.median(sample.speed_m_s[sample.moving]) if moving else 0.0
    return Presence(float((sample.counts * taken).mean()), float(moving), float(speed_m_s), sample.xy_m)
