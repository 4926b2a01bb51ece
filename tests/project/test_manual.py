"""The README's and the manual's examples run, their links hold, and so do the notebooks."""

import importlib.util
import os
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from support import ENVS, ROOT, python

from dt_edge_bench.cli.arguments import make_parser
from dt_edge_env import Scenario, feature_names

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.skipif(os.name != "posix", reason="the examples are read by bash")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_runs(page, tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "tests/follow_page.py", page], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("All ran.\n")


@pytest.mark.parametrize(("name", "library"), [("maskable_ppo", "sb3_contrib"), ("torchrl_mappo", "torchrl")])
def test_a_script_runs_where_its_library_is_installed(name, library, tmp_path):
    if not importlib.util.find_spec(library):
        pytest.skip(f"{library} is no dependency")
    assert "cost after" in python((ROOT / f"docs/examples/{name}.py").read_text(), cwd=tmp_path)


def test_the_readme_links_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_hold(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", path.read_text())
            ]


def test_the_api_page_lists_every_public_name_and_command():
    sections = (ROOT / "docs/api.md").read_text().split("\n## ")[1:]
    listed = {
        section.split()[0].strip("`"): sorted(
            re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (.*?) \|", section)))
        )
        for section in sections
    }
    (commands,) = (action.choices for action in make_parser()._actions if action.choices)
    assert listed.pop("Commands") == sorted(commands)
    assert len(listed) == 4
    assert listed == {package: sorted(importlib.import_module(package).__all__) for package in listed}


def test_every_field_and_feature_is_documented():
    for page, names in [
        ("scenarios", Scenario.model_fields),
        *(("environments", feature_names(env)) for env in ENVS),
    ]:
        text = (ROOT / f"docs/{page}.md").read_text()
        names = [
            re.sub(r"^(host|candidate\d)_(?=transmit|mean|dist|appr|twins|price|hops)", "", name)
            for name in names
        ]
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("name", ["1-environment", "2-paper", "3-training", "4-own-environment", "5-effects"])
def test_a_notebook_is_stored_with_its_outputs_and_runs_at_a_small_size(name, tmp_path):
    notebook = nbformat.read(ROOT / f"notebooks/{name}.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code) and sum(bool(cell.outputs) for cell in code) >= 3
    (sizes,) = (cell for cell in code if "parameters" in cell.metadata.get("tags", []))
    sizes.source += "\nEPISODES, STEPS, JOBS = 2, 2000, 1"
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
