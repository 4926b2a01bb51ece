"""What an object needs, to be played by `evaluate`, `play`, `compare` and `record`.

A policy is a `Scheduler`, a `BatchedScheduler` or a `Predictor`. A `Controller` sets the actions of effects.
A class need not inherit from its protocol: it is enough to have the method. Each of the four may also have:

`reset(seed)`
    It is called before each episode, with the episode's seed. The object then plays one episode at a time.
    To play N episodes at once, name the argument `seeds`: it is then a list with a seed for each network.
`fingerprint`
    A string, or a method that returns one. It must change whenever the object's decisions may change.
    `compare` continues a stored comparison only while it is the same. Without it, `compare` reads the
    object's code and data.

The keyword arguments of the class are its parameters, which `compare` can sweep as `policy.NAME`.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env import BatchView, Decision, View

__all__ = ["BatchedScheduler", "Controller", "Predictor", "Scheduler"]


@runtime_checkable
class Scheduler(Protocol):
    """Decides one slot of one network. A plain function is a scheduler too.

    Each episode gets a fresh copy, so a scheduler may keep state in its attributes.

    Example:
        >>> import numpy as np
        >>> from dt_edge_baselines import evaluate
        >>> from dt_edge_env import Decision, match
        >>> def stay(view):
        ...     server = np.full(len(view.host), -1)
        ...     server[view.scheduled] = match(view.transmit_j[view.scheduled])
        ...     return Decision(server, view.host)
        >>> evaluate(stay, "paper", seeds=[0])["migrations"]
        array([0])
    """

    @abstractmethod
    def __call__(self, view: View, /) -> Decision:
        """Return `server` and `host`, each [K], for the network in `view`."""


@runtime_checkable
class BatchedScheduler(Protocol):
    """Decides one slot of N networks at once, which is several times faster.

    All N networks are in the same slot. Each batch of episodes gets a fresh copy of the scheduler.

    Example:
        >>> from dt_edge_baselines import MaxWeight
        >>> isinstance(MaxWeight(), BatchedScheduler)
        True
    """

    @abstractmethod
    def decide(self, view: BatchView, /) -> Decision:
        """Return `server` and `host`, each [N, K], for the networks in `view`."""


@runtime_checkable
class Predictor(Protocol):
    """Acts through a Gymnasium environment, as a Stable-Baselines3 model does.

    Name the environment in an attribute `env`, such as "twins", or with `PlaysIn`. A predictor is not copied.

    Example:
        >>> import numpy as np
        >>> from dt_edge_baselines import evaluate
        >>> class Never:
        ...     env = "migrate"
        ...     def predict(self, observation):
        ...         return np.zeros(len(observation), int)
        >>> evaluate(Never(), "paper", seeds=[0])["migrations"]
        array([0])
    """

    @abstractmethod
    def predict(self, observation: np.ndarray, /) -> ArrayLike | tuple[ArrayLike, Any]:
        """Return a row of actions for each row of `observation`, or a pair of those and a recurrent state.

        It also gets `state`, `episode_start`, `deterministic` and `action_masks`, if it takes them.
        """


@runtime_checkable
class Controller(Protocol):
    """Sets the actions of the scenario's effects in N networks, before the policy decides the slot.

    `Controlled` joins it to a policy. Each batch of episodes gets a fresh copy. A function will do.

    Example:
        >>> import numpy as np
        >>> def compress_old_updates(view):
        ...     return {"share": np.where(view.aoi > 10, 0.5, 1.0)}
        >>> isinstance(compress_old_updates, Controller)
        True
    """

    @abstractmethod
    def __call__(self, view: BatchView, /) -> Mapping[str, ArrayLike]:
        """Return actions by name, each in a shape that broadcasts. One that is left out keeps its value."""
