"""One made-up journey, and what the tests of files share."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.sources import DataFile
from dt_edge_env.inspection import inspect_file

START = datetime(2019, 3, 24, 23, 59, 30, tzinfo=UTC)
FIXES = [
    (device, START + timedelta(seconds=seconds), lon, lat)
    for device, seconds, lon, lat in [
        (2, 0, 116.31, 39.98),
        (2, 20, 116.312, 39.981),
        (2, 45, 116.314, 39.9805),
        (10, 10, 116.32, 39.99),
        (10, 70, 116.325, 39.992),
    ]
]


def lines(template, fixes=FIXES):
    return "".join(
        template.format(i=i, t=t, lon=lon, lat=lat, unix=int(t.timestamp()), cet=t + timedelta(hours=1))
        + "\n"
        for i, t, lon, lat in fixes
    )


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def trace(path, **options):
    return load_geography(None, None, DataFile(file=path, **options), None)


def assert_is_the_journey(found):
    assert found.tracks.first_fix.tolist() == [0, 3, 5]
    assert found.tracks.time_s.tolist() == [0, 20, 45, 10, 70]
    offsets = np.radians([(lon - 116.31, lat - 39.98) for _, _, lon, lat in FIXES])
    expected = 6_371_008.8 * offsets * [np.cos(np.radians(39.986)), 1]
    np.testing.assert_allclose(found.tracks.xy_m, expected, atol=0.3)


def facts(path, **options):
    return json.loads(inspect_file(DataFile(file=path, **options), as_json=True))
