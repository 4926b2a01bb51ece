"""Trying a scenario's effects before their first use: what they add, and whether their hooks are pure."""

import copy
import pickle
import random
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dt_edge_env.compiled.memory import padded
from dt_edge_env.scenario import Effect, Scenario
from dt_edge_env.scenario.effect import is_shipped, name_of

from .deciding import submit
from .hooks import Hook
from .measures import SUMMARY_NAMES
from .networks import Added, Networks
from .views import BatchView, Decision

# What views, outcomes and a typical hook's arrays take at their peak, beside the kernels' memory.
_BYTES_PER_DEVICE = 400
_BYTES_PER_LINK = {"path_gain": 32, "bits_to_send": 8, "links": 32}
_STATE_COPIES = 3  # the old state, the new one, and what the hook returned
_QUICK_SLOTS = 3
_tried: weakref.WeakSet[type] = weakref.WeakSet()  # the classes whose hooks have had the quick check


def _odd_rows(scenario: Scenario) -> int:
    """A number of networks that is neither K nor M, which finds a hook that mixes up its axes."""
    return min({2, 3, 4} - {scenario.num_devices, scenario.num_servers})


def _find_added(scenario: Scenario) -> Added:
    rows, devices = _odd_rows(scenario), scenario.num_devices
    size = _BYTES_PER_DEVICE * devices
    networks = Networks(scenario, rows, {"listed": 0}, Added())
    networks.reset(range(rows))
    runner = networks.runner
    assert runner
    size += _STATE_COPIES * sum(array.nbytes for array in runner.state.values()) // rows
    features = {name: feature.of_server for name, feature in runner.features().items()}
    metrics = runner.metric_names()
    per_link = sum(count for hook, count in _BYTES_PER_LINK.items() if scenario.has_hook(hook))
    if runner.has_read_links():
        per_link = max(per_link, _BYTES_PER_LINK["links"])
    return Added(features, metrics, size + per_link * devices * padded(scenario.num_servers))


def added_by(scenario: Scenario) -> Added:
    """What the effects add. Only their hooks can tell, so they are tried, once for each scenario."""
    if not scenario.effects:
        return Added()
    if "added" not in scenario._memo:
        scenario._memo["added"] = _find_added(scenario)
        _check_quickly(scenario)
    return scenario._memo["added"]


def measure_names(scenario: Scenario) -> tuple[str, ...]:
    """Of an episode's summary: those of MEASURES, and then the effects'."""
    return (*SUMMARY_NAMES, *added_by(scenario).metrics)


def skip_quick_check(kind: type[Effect]) -> None:
    """For a caller that makes the whole check itself."""
    _tried.add(kind)


def _check_quickly(scenario: Scenario) -> None:
    new = {type(effect) for effect in scenario.effects if not is_shipped(type(effect))} - set(_tried)
    if not new:
        return
    _tried.update(new)
    fault = None
    with suppress(Exception), np.errstate(all="ignore"):  # a hook that fails will do so again, in its place
        fault = impurity(scenario, min(_QUICK_SLOTS, scenario.num_slots))
    if fault:
        warnings.warn(f"{fault} Until then, results may depend on the batch and not repeat.", stacklevel=2)


def simple_decision(view: BatchView) -> Decision:
    """A feasible decision in any scenario: the scheduled devices fill the servers in turn, if they can."""
    scenario, devices = (
        view.scenario,
        view.scheduled[:, : view.scenario.num_servers * view.scenario.subchannels],
    )
    servers = (
        np.arange(devices.shape[1]) // scenario.subchannels + view.slot[:, None]
    ) % scenario.num_servers
    usable = np.take_along_axis(view.links(devices).usable, servers[..., None], axis=2)[..., 0]
    networks, places = np.nonzero(usable)
    server, host = np.full(view.host.shape, -1), view.host.copy()
    server[networks, devices[networks, places]] = servers[networks, places]
    if scenario.twins_per_server is None:  # so that the hooks meet migrations too
        host = np.where((server >= 0) & (view.slot[:, None] % 2 == 1), server, host)
    return Decision(server, host)


def _global_generators() -> tuple[Any, ...]:
    state: Any = np.random.get_state()
    return state[1].tobytes(), state[2:], random.getstate()


class _Call(NamedTuple):
    hook: Hook
    returned: dict[str, np.ndarray]  # the last network's part
    drew: bool  # whether a global generator moved on meanwhile


class _Run:
    """Copies of a scenario's effects play a few slots. `calls` has what their hooks gave the last network."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        self.networks = Networks(scenario, len(seeds), {"listed": scenario.num_devices}, added_by(scenario))
        self.effects: dict[str, Effect] = {name_of(one): copy.deepcopy(one) for one in scenario.effects}
        self.calls: list[_Call] = []
        assert self.networks.runner
        self._runner = self.networks.runner
        for hooks in self._runner.hooks.values():
            for hook in hooks:
                hook.function = partial(self._record, hook, getattr(self.effects[hook.effect], hook.name))
        self.networks.reset(seeds)

    def _record(self, hook: Hook, function: Callable[..., Any], view: BatchView, *arguments: Any) -> Any:
        before = _global_generators()
        returned = function(view, *arguments)
        drew, parts = _global_generators() != before, {}
        for name, value in (returned if isinstance(returned, Mapping) else {"": returned}).items():
            array = np.array(value, ndmin=3 if hook.name == "links" else 1)
            parts[name] = array[-1].copy()
        self.calls.append(_Call(hook, parts, drew))
        return returned

    def play(self, slots: int) -> "_Run":
        for _ in range(slots):
            self._runner.features()
            decision = simple_decision(self.networks.batch_view())
            self.networks.play_slot(partial(submit, self.networks, decision, batched=True))
        return self

    def attributes(self) -> dict[str, bytes]:
        """Of each effect whose attributes can be pickled."""
        found = {}
        for name, effect in self.effects.items():
            with suppress(Exception):
                found[name] = pickle.dumps(vars(effect))
        return found


def _first_difference(one: list[_Call], other: list[_Call]) -> Hook | None:
    for call, again in zip(one, other, strict=False):
        for name, values in call.returned.items():
            others = again.returned.get(name)
            if others is None or others.shape != values.shape:
                return call.hook
            if not np.allclose(values, others, rtol=1e-5, atol=0, equal_nan=True):
                return call.hook
    return None


def impurity(scenario: Scenario, slots: int, staggered: bool = False) -> str | None:
    """Why a hook's result does not follow from its own network alone, or None if it seems to.

    With `staggered`, it also tries a batch whose networks are in different slots.
    """
    seeds = range(_odd_rows(scenario))
    first = _Run(scenario, seeds).play(1)
    attributes = first.attributes()
    first.play(slots - 1)
    second = _Run(scenario, seeds).play(slots)
    # Another thread may draw at any time, so only a call that draws in both runs counts.
    for call, again in zip(first.calls, second.calls, strict=False):
        if call.drew and again.drew:
            return f"{call.hook.who} draws from `np.random` or `random`. Use the hooks' argument `random`."
    for name, now in first.attributes().items():
        if attributes.get(name, now) != now:
            return (
                f"the effect {name} changes its own attributes while it plays. Keep its state in "
                "`view.state`, with the hooks `start` and `advance`."
            )
    if hook := _first_difference(first.calls, second.calls):
        return (
            f"{hook.who} gave other results for the same seeds. Draw only from the hooks' argument `random`, "
            "and keep state only in `view.state`."
        )
    alone = _Run(scenario, seeds[-1:])
    opening = len(alone.calls)
    alone.play(slots)
    if hook := _first_difference(first.calls, alone.calls):
        return (
            f"{hook.who} gave a network another result in a batch than alone. Give every sum or mean an "
            "axis, and do not mix the first axis, which is for networks, with another."
        )
    if staggered and slots > 2:
        late = _Run(scenario, seeds).play(1)
        late.networks.reset(seeds, np.arange(len(seeds)) == len(seeds) - 1)
        late.calls.clear()
        if hook := _first_difference(late.play(slots - 2).calls, alone.calls[opening:]):
            return (
                f"{hook.who} gave another result where the networks of a batch are in different slots, as "
                "in a vector environment. Read `view.slot` for each network, and not `view.slot[0]`."
            )
    return None
