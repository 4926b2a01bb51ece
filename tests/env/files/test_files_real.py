"""Other people's files, against figures worked out independently. They are not part of the project."""

import json

import numpy as np
import pytest
from support import ROOT

from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.sources import DataFile
from dt_edge_env.inspection.report import inspect_file

DATA = ROOT.parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real data files are absent")


@pytest.mark.parametrize(
    ("name", "layout", "count", "width", "height", "fixes", "duration"),
    [
        ("melbourne-sites.csv", None, 125, 1993, 1320, None, None),
        ("melbourne-users.csv", None, 816, 1994, 1449, None, None),
        ("trento-opencellid.csv", "opencellid", 148, 4916, 10761, None, None),
        ("grid-fcd.xml", None, 24, 803.2, 803.2, 2007, 471),
        ("songdo-vehicles.csv", None, 144, 190, 227, 2508, 4.804),
    ],
)
def test_figures(name, layout, count, width, height, fixes, duration):
    source = DataFile(file=DATA / name, layout=layout)
    facts = json.loads(inspect_file(source, as_json=True))
    assert facts["kind"] == ("trace" if fixes else "sites")
    assert (facts["count"], facts.get("fixes"), facts.get("duration_s")) == (count, fixes, duration)
    assert (facts["width_m"], facts["height_m"]) == pytest.approx((width, height), abs=0.5)
    assert bool(facts["oddities"]) == (layout == "opencellid")
    found = load_geography(None, None, source, None) if fixes else load_geography(source, None, None, None)
    assert (found.tracks.count if fixes else len(found.sites_m)) == count
    assert (found.width_m, found.height_m) == pytest.approx((width, height), rel=2e-3)


def test_ns2_waypoints():
    source = DataFile(file=DATA / "waypoint.ns_movements")
    bounds = json.loads(inspect_file(source, as_json=True))["bounds"]
    tracks = load_geography(None, None, source, None).tracks
    own = slice(*tracks.first_fix[:2])
    x, y = (np.interp(100, tracks.time_s[own], axis) for axis in tracks.xy_m[own].T)
    assert tracks.count == 10
    assert (x + bounds["west"], y + bounds["south"]) == pytest.approx((208.160, 221.336), abs=1e-3)


def test_melbourne_shares_a_frame_but_not_with_songdo():
    sites, users = (DataFile(file=DATA / f"melbourne-{name}.csv") for name in ("sites", "users"))
    found = load_geography(sites, users, None, None)
    assert np.linalg.norm(found.devices_m[:, None] - found.sites_m, axis=2).min(axis=1).max() < 300
    with pytest.raises(ValueError, match="km apart"):
        load_geography(sites, None, DataFile(file=DATA / "songdo-vehicles.csv"), None)
