"""Degrees to metres."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

EARTH_RADIUS_M = 6_371_008.8
_BLOCK = 1 << 18


def middle(xy: Floats, degrees: bool) -> Floats:
    """The median position, which strays do not move. For degrees it holds across the 180th meridian too."""
    if degrees and np.ptp(xy[:, 0]) > 180 and (np.abs(xy[:, 0]) > 90).mean() > 0.5:
        return np.array([np.median(xy[:, 0] % 360), np.median(xy[:, 1])])
    return np.median(xy, axis=0)


def project(lon_lat: Floats, centre: Floats) -> Floats:
    """Metres east and north of ``centre``, in the azimuthal equidistant projection.

    Distances between points within 100 km of the centre are true on the sphere to 0.005%.
    """
    metres = np.empty_like(lon_lat)
    sin0, cos0 = np.sin(np.radians(centre[1])), np.cos(np.radians(centre[1]))
    for start in range(0, len(lon_lat), _BLOCK):
        rows = slice(start, start + _BLOCK)
        lon, lat = np.radians(lon_lat[rows, 0] - centre[0]), np.radians(lon_lat[rows, 1])
        sin, cos = np.sin(lat), np.cos(lat)
        along = cos * np.cos(lon)
        east, north, up = cos * np.sin(lon), cos0 * sin - sin0 * along, sin0 * sin + cos0 * along
        chord = np.maximum(np.hypot(east, north), 1e-300)
        scale = EARTH_RADIUS_M * np.arctan2(chord, up) / chord
        metres[rows, 0], metres[rows, 1] = scale * east, scale * north
    return metres


@dataclass(frozen=True, eq=False)
class Frame:
    """The way back from a scenario's metres and seconds to those of its files."""

    centre: Floats | None  # of the projection, if the files are in degrees
    origin_m: Floats  # where the scenario's (0, 0) lies
    start_s: float  # the scenario's time 0, in seconds after the trace's first fix


def around_middle(xy: Floats, degrees: bool) -> Floats:
    """Metres east and north of the points' own middle."""
    centre = middle(xy, degrees)
    return project(xy, centre) if degrees else xy - centre
