"""Schedulers that decide for a batch of networks at once, and can be called on one View as well."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from dt_edge_env import BatchView, Decision, View


def author(policy: object, *methods: str) -> type:
    """The most derived of a policy's classes that defines one of these methods, or else `object`."""
    return next((kind for kind in type(policy).__mro__ if vars(kind).keys() & methods), object)


class BatchedBaseline(ABC):
    """A base that meets both protocols, `Scheduler` and `BatchedScheduler`, from one method `_decide`.

    All networks of a batch must be in the same slot, as they are in a BatchSimulator.
    """

    def __call__(self, view: View) -> Decision:
        """Decide one slot of one network: `server` and `host`, each [K]."""
        # Where one class wrote both methods, its `decide` may be what calls this.
        decide = self._decide if "__call__" in vars(author(self, "decide")) else self.decide
        server, host = decide(view.as_batch())
        return Decision(np.asarray(server)[0], np.asarray(host)[0])

    @property
    def decide(self) -> Callable[[BatchView], Decision]:
        """The method that decides one slot of N networks, from a `BatchView` to [N, K] arrays.

        A subclass with only its own `__call__` or `predict` does not have this, which would pass them over.
        """
        kind = author(self, "__call__", "predict")
        if kind is not BatchedBaseline and author(self, "decide") is BatchedBaseline:
            raise AttributeError(f"{kind.__name__} decides by its own __call__ or predict.")
        return self._decide

    @abstractmethod
    def _decide(self, view: BatchView) -> Decision:
        """`server` and `host`, each [N, K]."""
