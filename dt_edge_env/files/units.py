"""Settle whether positions are degrees or lengths, and where time starts."""

from dataclasses import replace

import numpy as np

from dt_edge_env.files.points import UNIT_M, Points, Reading

_MAX_METRES = 1e8
_MAX_SECONDS = 5e10  # 1,600 years either side of 1970
_WIDEST_CITY_DEGREES = 5.0


def with_units(points: Points, reading: Reading) -> Points:
    """Decide between degrees and metres, and treat positions that are impossible in them as broken."""
    if reading.length_unit != "metres":
        points = replace(points, xy=points.xy * UNIT_M[reading.length_unit])
    x, y = np.abs(points.xy.T)
    name, example = reading.source.file, "({:.10g}, {:.10g})".format(*points.xy[0])
    on_earth = (x <= 180) & (y <= 90)
    swapped = ~on_earth & (x <= 90) & (y <= 180)
    if reading.degrees is None:
        reading.degrees = False
        if (on_earth | swapped).mean() > 0.9:
            low, high = np.percentile(points.xy, [10, 90], axis=0, method="nearest")
            if (high - low).max() < _WIDEST_CITY_DEGREES and (points.xy % 1).any():
                raise ValueError(
                    f"{name}: x and y such as {example} may be degrees or metres. "
                    'Set units = "degrees" (x is then the longitude) or units = "metres".'
                )
            if on_earth.all() or swapped.all():
                reading.note(
                    'took x and y as metres; if they are longitude and latitude, set units = "degrees".'
                )
    good = on_earth if reading.degrees else (x <= _MAX_METRES) & (y <= _MAX_METRES)
    if reading.degrees and good.mean() < 0.5:
        example = "({:.10g}, {:.10g})".format(*points.xy[good.argmin()])
        if swapped.mean() <= 0.5:
            cure = 'If they are metres, set units = "metres". Convert any other angles to decimal degrees.'
        elif reading.format in ("delimited text", "Parquet"):
            cure = "They seem to be swapped. Set columns the other way."
        else:
            cure = "They seem to be swapped. Exchange them in the file."
        where = reading.where(points.place[good.argmin()])
        raise ValueError(f"{where}: {example} is not a longitude and a latitude. {cure}")
    if not good.all():
        first = good.argmin()
        why = "({:.10g}, {:.10g}) is out of range for ".format(*points.xy[first])
        why += "longitude and latitude" if reading.degrees else "metres"
        reading.broken(points.place[~good], why)
        points = points.take(good)
    return points


def from_zero(points: Points, reading: Reading) -> Points:
    """Count a trace's times from its earliest fix."""
    if points.time_s is not None and (far := np.abs(points.time_s) > _MAX_SECONDS).any():
        why = f"the time {points.time_s[far][0]:g} s is out of range (check time_unit)"
        reading.broken(points.place[far], why)
        points = points.take(~far)
    # Unix times in a float are good to 0.2 microseconds; rounding gives every spelling the same times.
    if points.time_s is not None and len(points):
        reading.start_s = float(points.time_s.min())
        points = replace(points, time_s=np.round(points.time_s - reading.start_s, 6))
    return points
