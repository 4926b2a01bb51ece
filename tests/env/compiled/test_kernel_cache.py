"""Compiled kernels are cached, and never stale."""

import os
import shutil

import pytest
from support import ROOT, python

from dt_edge_env.compiled.compiler import _Files

CODE = """
import dt_edge_env
from dt_edge_env.simulation.batch_kernels import begin_episodes as begin
simulator = dt_edge_env.Simulator(seed=0)
print(simulator._networks.net.x[0, 0], sum(begin.stats.cache_hits.values()), dt_edge_env.__file__)
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(
        ROOT / "dt_edge_env", tmp_path / "dt_edge_env", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


def start(install, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    position, hits, origin = python(CODE, cwd=install, env=environment).split()
    assert origin.startswith(str(install))
    return position, int(hits)


def test_an_edit_to_a_kernel_in_another_file_is_noticed(install):
    (position, cold), warm = start(install), start(install)
    assert (cold, warm) == (0, (position, 1))
    draws = install / "dt_edge_env/model/randomness.py"
    draws.write_text(draws.read_text().replace("for _ in range(10)", "for _ in range(7)"))
    edited, hits = start(install)
    assert hits == 0 and edited != position


def test_an_edit_to_a_kernel_in_another_package_is_noticed(tmp_path):
    head = "from dt_edge_env.compiled.compiler import entry, inline\n"
    for folder in ("caller", "callee"):
        (tmp_path / folder).mkdir()
    (tmp_path / "caller/a.py").write_text(
        head
        + "from callee.b import far\n@entry\ndef call(): return near()\n@inline\ndef near(): return far()"
    )
    code = "from caller.a import call; print(call(), sum(call.stats.cache_hits.values()))"
    for value, hits in (("1", "0"), ("1", "1"), ("22", "0")):
        (tmp_path / "callee/b.py").write_text(head + f"@inline\ndef far(): return {value}")
        assert python(code, cwd=tmp_path).split() == [value, hits]


def test_a_read_only_install_caches_in_the_home_folder_or_not_at_all(install):
    (install / "dt_edge_env/simulation/__pycache__").touch()  # nothing can be written inside a file
    home = {"HOME": str(install / "home"), "XDG_CACHE_HOME": str(install / "home")}
    position, _ = start(install, **home)
    assert start(install, **home) == (position, 1)
    assert start(install, HOME=os.devnull, XDG_CACHE_HOME=os.devnull) == (position, 0)


def test_a_damaged_or_outdated_file_is_a_miss(tmp_path):
    files = _Files(str(tmp_path), "kernel", "new source")
    for pattern in ("*.nbi", "*.nbc"):
        for damage in (
            lambda whole: b"",
            lambda whole: whole[:-9],
            lambda whole: whole.replace(b"ew", b"\0\0"),
        ):
            files.save("key", "new code")
            assert files.load("key") == "new code"
            (path,) = tmp_path.glob(pattern)
            path.write_bytes(damage(path.read_bytes()))
            assert files.load("key") is None
    _Files(str(tmp_path), "kernel", "old source").save("key", "old code")
    old = path.read_bytes()
    files.save("key", "new code")
    path.write_bytes(old)  # as if the index was written, and the data file was not
    assert files.load("key") is None
