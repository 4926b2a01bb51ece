import pytest

from dt_edge_baselines.adapters import as_policy
from dt_edge_bench.comparison import workers
from dt_edge_bench.comparison.chunks import cut, run_chunk
from dt_edge_bench.rankings import leaderboard
from dt_edge_env import load_scenario


def test_an_interrupted_leaderboard_goes_on_where_it_stopped(tmp_path, monkeypatch):
    small = {"num_devices": 12, "num_servers": 4, "max_aoi": 4, "num_slots": 8}
    monkeypatch.setattr(leaderboard, "SCENARIOS", ("paper",))
    monkeypatch.setattr(leaderboard, "ACTION_SCENARIOS", ())
    monkeypatch.setattr(leaderboard, "shipped_runs", dict)
    monkeypatch.setattr(leaderboard, "load_scenario", lambda name: load_scenario(name, **small))

    def run(folder, stop_after=None):
        computed = []

        def counted(chunk):
            if len(computed) == stop_after:
                raise KeyboardInterrupt
            computed.append((chunk.name, chunk.seeds))
            return run_chunk(chunk)

        monkeypatch.setattr(workers, "run_chunk", counted)
        try:
            leaderboard.leaderboard(tmp_path / folder, episodes=11, jobs=1)
        except KeyboardInterrupt:
            assert not (tmp_path / folder / "leaderboard.md").exists()
        return computed

    whole = run("whole")
    # It stops among the controls' trials, and then between the two chunks of the last bound.
    parts = [run("resumed", 2), run("resumed", len(whole) - 3), run("resumed")]
    assert parts == [whole[:2], whole[2:-1], [("bound:free", range(10, 11))]]
    tables = [(tmp_path / folder / "leaderboard.md").read_text() for folder in ("whole", "resumed")]
    assert tables[0] == tables[1]


def test_a_scenario_with_actions_ranks_its_controllers(tmp_path, monkeypatch):
    monkeypatch.setattr(leaderboard, "SCENARIOS", ())
    monkeypatch.setattr(leaderboard, "_TEN_TIMES", {})
    monkeypatch.setattr(leaderboard, "ACTION_SCENARIOS", ("dense",))
    monkeypatch.setattr(leaderboard, "load_scenario", lambda name: load_scenario(name, num_slots=5))
    (table,) = leaderboard.leaderboard(tmp_path, episodes=2, jobs=1)
    rows = {row[0].removeprefix("max-weight"): row for row in table.rows}
    assert rows.keys() >= {"", "+best-constant", "+sinr-target"}
    assert rows["+best-constant"][4].startswith("1.000") and rows["+sinr-target"][5].startswith("1.000")
    assert "dense,max-weight+sinr-target," in (tmp_path / "leaderboard.csv").read_text()


@pytest.mark.parametrize("name", ["index", "bound:cyclic"])
def test_a_few_episodes_of_a_large_scenario_can_be_shared_between_jobs(name):
    large = load_scenario("campus", num_devices=2000, num_servers=400)
    chunks = cut("0", as_policy(name, large), None, large, range(10))
    assert len(chunks) > 2 and [seed for chunk in chunks for seed in chunk.seeds] == list(range(10))
