"""The reference is made from the docstrings: each public name has a whole one, and its examples run."""

import doctest
import importlib
import inspect
import re
import sys

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT

from dt_edge_env import Scenario
from dt_edge_env.envs import TASKS

MODULES = [page.stem for page in sorted((ROOT / "docs/reference").glob("dt_edge_*.rst"))]
# The library makes these objects. Users only read them, so the arguments of their classes are internal.
MADE_FOR_USERS = {"BatchOutcome", "BatchView", "Comparison", "RandomDraws"}


def public_objects():
    """Every public class and function, once, by the first of its names."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) or inspect.isfunction(value):
                found.setdefault(value, f"{module.__name__}.{name}")
    return {name: value for value, name in found.items()}


PUBLIC = public_objects()


def undescribed_arguments(value):
    text = value.__doc__ or ""
    if value is Scenario:  # its fields have a page, which test_manual.py checks
        value = Scenario.__init__
    try:
        names = inspect.signature(value).parameters
    except ValueError:  # an exception takes what Python's do
        return []
    entries = re.findall(r"(?m)^\s+([*\\\w, ]+?)(?: \(.*?\))?:\s", text)
    described = set(re.findall(r"\w+", " ".join(entries)))
    return [name for name in names if name not in described and name.strip("_") not in ("", "self")]


def test_an_argument_counts_only_if_it_has_an_entry():
    def send(bits, power_w, **options):
        """Send with `power_w`.

        Args:
            bits: The size.
            **options: The rest.
        """

    assert undescribed_arguments(send) == ["power_w"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_its_arguments_and_has_an_example(name):
    value = PUBLIC[name]
    assert doctest.DocTestParser().get_examples(value.__doc__ or ""), "no example"
    is_protocol = getattr(value, "_is_protocol", False)
    if value.__name__ not in MADE_FOR_USERS and not is_protocol:
        assert undescribed_arguments(value) == []


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isclass(value)])
def test_a_public_method_is_described_by_its_class_or_by_a_base(name):
    kind = PUBLIC[name]
    methods = [
        method
        for method, member in vars(kind).items()
        if not method.startswith("_") and (inspect.isroutine(member) or isinstance(member, property))
    ]
    assert [method for method in methods if not inspect.getdoc(getattr(kind, method))] == []


@pytest.fixture
def registries_restored():
    """An example may register an environment, which other tests must not meet."""
    before = [(registry, dict(registry)) for registry in (gym.registry, TASKS)]
    yield
    for registry, entries in before:
        for added in registry.keys() - entries.keys():
            del registry[added]


@pytest.mark.parametrize("name", [*MODULES, *PUBLIC])
def test_the_examples_run(name, tmp_path, monkeypatch, registries_restored):
    """Each as a reader would paste it: with `np` and the names of its module's `__all__`, and no others."""
    monkeypatch.chdir(tmp_path)
    page = sys.modules[name if name in MODULES else name.rpartition(".")[0]]
    names = {public: getattr(page, public) for public in page.__all__} | {"np": np}
    finder, runner = doctest.DocTestFinder(recurse=name in PUBLIC), doctest.DocTestRunner(verbose=False)
    report = []
    for examples in finder.find(PUBLIC.get(name, page), name, globs=names):
        runner.run(examples, out=report.append)
    assert not report, "".join(report)
