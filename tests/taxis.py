"""A made-up city's taxis: 30 km across with a dense centre, a fix per minute, shifts, waits and gaps."""

import numpy as np


def write_taxis(path, count=300, hours=8, seed=0):
    rng = np.random.default_rng(seed)

    def somewhere():
        spread_m = np.where(rng.random((count, 1)) < 0.7, 1200, 7000)
        return (rng.normal(0, spread_m, (count, 2)) + np.array([3000, -2000])).clip(-15_000, 15_000)

    xy, goal, pause, silence = somewhere(), somewhere(), np.zeros(count), np.zeros(count)
    begin, offset_s = rng.uniform(-60, hours * 60 - 120, count), rng.integers(0, 60, count)
    end, rows = begin + rng.uniform(180, 360, count), ["taxi_id,timestamp,lat,lon"]
    for minute in range(hours * 60):
        distance = np.linalg.norm(goal - xy, axis=1)
        step = np.minimum(rng.uniform(200, 600, count), distance) * (pause <= 0)
        xy = xy + (goal - xy) * (step / np.maximum(distance, 1e-9))[:, None]
        arrived = (step == distance) & (pause <= 0)
        goal = np.where(arrived[:, None], somewhere(), goal)
        pause = np.where(arrived, rng.uniform(0, 8, count), pause - 1)
        silence = np.where(rng.random(count) < 0.003, rng.uniform(20, 60, count), silence - 1)
        seen = xy + rng.normal(0, 4, (count, 2)) + 9000 * (rng.random((count, 1)) < 2e-4)
        lat, lon = 41.9 + seen[:, 1] / 111_195, 12.5 + seen[:, 0] / 82_764
        for taxi in np.flatnonzero((begin <= minute) & (minute <= end) & (silence <= 0)):
            rows.append(
                f"{taxi},{1_500_000_000 + 60 * minute + offset_s[taxi]},{lat[taxi]:.6f},{lon[taxi]:.6f}"
            )
    path.write_text("\n".join(rows))
    return path
