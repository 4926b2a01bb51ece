"""Which method plays, where an object has several of `__call__`, `decide` and `predict`."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dt_edge_env import BatchSimulator, Scenario, Simulator

from ..policies.batched import BatchedBaseline, author
from .inspection import is_users

PREDICT_KEYWORDS = ("state", "episode_start", "deterministic")  # as in Stable-Baselines3


def predict_keywords(model: Any) -> list[str]:
    """Those of PREDICT_KEYWORDS that its `predict` takes."""
    try:
        parameters = inspect.signature(model.predict).parameters
    except (TypeError, ValueError):  # it has no signature
        return list(PREDICT_KEYWORDS)
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    names = list(parameters)[1:]  # the observation may be called `state`
    if takes_any and "state" not in list(parameters)[:1]:
        return list(PREDICT_KEYWORDS)
    return [name for name in PREDICT_KEYWORDS if name in names]


def plays_by_predict(policy: Any) -> bool:
    if isinstance(policy, BatchedBaseline):
        # `index` has a `predict` too, but is stronger as a scheduler, unless a subclass has rewritten that.
        if "predict" not in vars(author(policy, "predict", "decide", "__call__")):
            return False
    elif not hasattr(policy, "predict"):
        return False
    if predict_keywords(policy):
        return True
    # A scheduler may have a helper of that name, say for a device's next position.
    is_scheduler = hasattr(policy, "decide") or is_users(author(policy, "__call__").__module__)
    return not is_scheduler or isinstance(getattr(policy, "env", None), str)


def has_newest_decide(scheduler: Any) -> bool:
    """Whether it has a `decide` that no subclass has passed over with a `__call__` of its own."""
    if not hasattr(scheduler, "decide"):
        return False
    newest = author(scheduler, "decide", "__call__")
    return "decide" in vars(newest) or "decide" in getattr(scheduler, "__dict__", ())


def decide_takes_batches(make: Callable[[Sequence[int]], Any], scenario: Scenario, seeds: list[int]) -> bool:
    """Try `decide` on a first slot, since a scheduler of one network may have a method of that name too."""
    try:
        with warnings.catch_warnings(action="ignore"):
            scheduler = make(seeds)
            together = np.array(scheduler.decide(BatchSimulator(scenario, seeds).view()))
            if "__call__" not in vars(author(scheduler, "decide", "__call__")):
                # An inherited `__call__` may know nothing of this `decide`, so the two need not agree.
                return together.shape == (2, len(seeds), scenario.num_devices)
            alone = np.stack([make([seed])(Simulator(scenario, seed=seed).view()) for seed in seeds], axis=1)
    except Exception:  # a true fault comes up again when the scheduler plays alone
        return False
    return np.array_equal(together, alone)
