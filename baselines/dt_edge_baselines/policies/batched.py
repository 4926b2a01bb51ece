"""Schedulers that decide for a batch of networks at once, and can be called on one View as well."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from dt_edge_env import BatchView, Decision, View


class BatchedScheduler(ABC):
    """All networks of a batch must be in the same slot, as they are in a BatchSimulator."""

    def __call__(self, view: View) -> Decision:
        server, host = self._decide(view.as_batch())
        return Decision(np.asarray(server)[0], np.asarray(host)[0])

    @property
    def decide(self) -> Callable[[BatchView], Decision]:
        """The decisions for a BatchView.

        A subclass with its own `__call__` or `predict` does not have this, or those would be passed over.
        """
        for kind in type(self).__mro__:
            if not kind.__module__.startswith("dt_edge_baselines.") and vars(kind).keys() & {
                "__call__",
                "predict",
            }:
                raise AttributeError(f"{kind.__name__} decides by its own __call__ or predict.")
        return self._decide

    @abstractmethod
    def _decide(self, view: BatchView) -> Decision:
        """`server` and `host`, each [N, K]."""
