"""What is installed, and who may import whom."""

import importlib
import zipfile

import pytest
from hatchling.builders.wheel import WheelBuilder
from support import ROOT

FOLDERS = ["dt_edge_env", "baselines/dt_edge_baselines", "agents/dt_edge_agents", "bench/dt_edge_bench"]
PACKAGES = [folder.rpartition("/")[2] for folder in FOLDERS]
PROMISED = {
    "dt_edge_env": "BatchOutcome BatchSimulator BatchView Decision Effect InfeasibleDecisionError Outcome "
    "Scenario Simulator View cycle_aoi_sum "
    "feature_names is_feasible is_slot_feasible load_scenario match optimal_power_w "
    "parallel_env register_env",
    "dt_edge_baselines": "AlwaysMigrate Index Lookahead MaxWeight NeverMigrate OldestFirst Online Optimum "
    "PlaysIn RandomPolicy RentOrBuy StaticOptimal evaluate lower_bound make_baseline play",
    "dt_edge_agents": "DeviceVecEnv EdgeVecEnv TensorBoardCallback TwoClockBuffer TwoClockPolicy TwoClocks "
    "load_agent load_model train",
    "dt_edge_bench": "Comparison compare load_comparison load_record record reproduce_paper",
}


@pytest.mark.parametrize("package", PACKAGES)
def test_the_released_names_are_still_public(package):
    """docs/api.md lists all public names, and test_manual.py holds the packages to that list."""
    module = importlib.import_module(package)
    assert set(module.__all__) >= set(PROMISED[package].split())
    assert all(callable(getattr(module, name)) for name in PROMISED[package].split())
    assert all(hasattr(module, name) for name in module.__all__)


def test_the_wheel_holds_four_typed_packages_and_small_agents(tmp_path):
    with zipfile.ZipFile(
        next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    ) as wheel:
        files = {
            info.filename: info.file_size for info in wheel.infolist() if ".dist-info/" not in info.filename
        }
    assert {name.partition("/")[0] for name in files} == set(PACKAGES)
    assert all(f"{package}/py.typed" in files for package in PACKAGES)
    shipped = [size for name, size in files.items() if "/shipped/" in name]
    assert len(shipped) == 2 * 32 and sum(shipped) < 3e6
