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


def unproject(metres: Floats, centre: Floats) -> Floats:
    """The longitude and latitude of one point that ``project`` gave."""
    arc, bearing = np.hypot(*metres) / EARTH_RADIUS_M, np.arctan2(*metres)
    sin0, cos0 = np.sin(np.radians(centre[1])), np.cos(np.radians(centre[1]))
    sin = sin0 * np.cos(arc) + cos0 * np.sin(arc) * np.cos(bearing)
    lon = centre[0] + np.degrees(np.arctan2(np.sin(bearing) * np.sin(arc) * cos0, np.cos(arc) - sin0 * sin))
    return np.array([(lon + 180) % 360 - 180, np.degrees(np.arcsin(sin))])


@dataclass(frozen=True, eq=False)
class Frame:
    """The way back from a scenario's metres and seconds to those of its files."""

    centre: Floats | None  # of the projection, if the files are in degrees
    origin_m: Floats  # where the scenario's (0, 0) lies
    start_s: float  # the scenario's time 0, in seconds after the trace's first fix

    def box(self, middle_m: Floats, half_m: float) -> tuple[list[float], list[float]]:
        """A square's south-west and north-east corner in the files' coordinates, to about a metre."""
        point, half, digits = middle_m + self.origin_m, np.array([half_m, half_m]), 0
        if self.centre is not None:
            point, digits = unproject(point, self.centre), 5
            half = np.degrees(half / EARTH_RADIUS_M) / [np.cos(np.radians(point[1])), 1]
        scale = 10**digits
        return (np.floor((point - half) * scale) / scale).tolist(), (
            np.ceil((point + half) * scale) / scale
        ).tolist()


def around_middle(xy: Floats, degrees: bool) -> Floats:
    """Metres east and north of the points' own middle."""
    centre = middle(xy, degrees)
    return project(xy, centre) if degrees else xy - centre


def extent_m(xy: Floats, degrees: bool) -> tuple[float, float]:
    """The width and height of the bounding box; for degrees, on the ground and through the box's middle."""
    width, height = np.ptp(xy, axis=0)
    if degrees:
        width = min(width, np.ptp(xy[:, 0] % 360)) * np.cos(np.radians(xy[:, 1].min() + height / 2))
        width, height = EARTH_RADIUS_M * np.radians([width, height])
    return float(width), float(height)
