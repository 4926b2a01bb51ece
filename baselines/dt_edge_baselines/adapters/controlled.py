"""A policy joined with a controller."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from dt_edge_env import BatchView

from ..protocols import BatchedScheduler, Controller, Predictor, Scheduler


def label_of(given: object) -> str:
    """What a policy or a controller is called in a table, if the user gives no label."""
    return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)


@dataclass(frozen=True, eq=False)
class Controlled:
    """A policy, and a controller that sets the effects' actions for it. It goes wherever a policy does.

    In each slot the controller comes first. The policy then sees what each sync would take with those
    actions, and chooses the servers and the hosts. The same pair has the name `POLICY+CONTROLLER`.

    Args:
        policy: A scheduler, a model, or the name of a policy.
        controller: A function or object from a `BatchView` to a dict of actions. Or a name: "best-constant",
            a rule's, "py:MODULE:NAME" or "agent:DIR".

    Raises:
        ValueError: If the controller is neither a name nor callable.

    Example:
        >>> from dataclasses import dataclass
        >>> from dt_edge_baselines import Controlled, evaluate
        >>> from dt_edge_env import Effect, Scenario, action
        >>> @dataclass(frozen=True)
        ... class Shortening(Effect):
        ...     share: float = action(1.0, low=0.2, high=1.0, per="device")
        ...     def bits_to_send(self, view, bits):
        ...         return view.actions["share"] * bits
        >>> halved = Controlled("never-migrate", lambda view: {"share": 0.5})
        >>> evaluate(halved, Scenario(effects=[Shortening()]), seeds=[0])["mean_share"]
        array([0.5])
    """

    policy: str | Scheduler | BatchedScheduler | Predictor
    controller: str | Controller

    def __post_init__(self) -> None:
        if not isinstance(self.controller, str):
            check_controller(self.controller)

    @property
    def __name__(self) -> str:
        """Its label in a comparison."""
        return f"{label_of(self.policy)}+{label_of(self.controller)}"


def check_controller(controller: object) -> None:
    if isinstance(controller, type):
        raise ValueError(f"the controller is the class {controller.__name__}. Give an instance of it.")
    if not callable(controller):
        raise ValueError(
            f"{controller!r:.60} is no controller. Give a function from a view to a dict of actions, such as "
            'lambda view: {"share": 0.5}.'
        )


@dataclass(frozen=True)
class ConstantActions:
    """The controller that plays the same values in every slot."""

    values: Mapping[str, ArrayLike]

    def __call__(self, view: BatchView) -> Mapping[str, ArrayLike]:
        return self.values


class BestConstant:
    """Stands for the controller `best-constant`, until `evaluation.constants` has searched for its values."""

    def __call__(self, view: BatchView) -> Mapping[str, ArrayLike]:
        raise RuntimeError("the values of best-constant have not been searched for.")
