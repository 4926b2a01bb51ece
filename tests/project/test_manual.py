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

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
PAGES_WITH_EXAMPLES = [page for page in PAGES if "```" in page.read_text()]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
REFERENCE = sorted(ROOT.glob("docs/reference/*.rst"))


@pytest.mark.skipif(os.name != "posix", reason="the examples are read by bash")
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda page: page.name)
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


def test_the_table_of_contents_has_every_page_once():
    contents = ROOT / "docs/index.md"
    links = re.findall(r"(?m)^- \[.+?\]\((.+?)\)", contents.read_text())
    listed = [(contents.parent / link).resolve() for link in links]
    assert sorted([contents, *listed]) == sorted([*PAGES, *NOTEBOOKS, *REFERENCE])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_hold(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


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
    assert set(listed) == {page.stem for page in REFERENCE} - {"commands"}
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


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_outputs_and_runs_at_a_small_size(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code) and sum(bool(cell.outputs) for cell in code) >= 3
    (sizes,) = (cell for cell in code if "parameters" in cell.metadata.get("tags", []))
    sizes.source += "\nEPISODES, STEPS, JOBS = 2, 2000, 1"
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
