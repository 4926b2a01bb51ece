"""What a run was taught by, for run.json and the leaderboard."""

from .algorithms import ALGORITHM_CLASSES
from .recipes import Recipe


def taught_by(recipe: Recipe) -> str:
    return "teacher" if recipe.imitation_samples else "shaped reward" if recipe.shaped else "true cost"


def training_reward(recipe: Recipe) -> str:
    """All that lies between the cost and what the algorithm learns from."""
    if recipe.algo not in ALGORITHM_CLASSES:
        return "the true cost"
    if recipe.env in ("migrate", "beta"):
        payback = "the expected payback of migrating, from a formula"
        return payback if recipe.shaped else "the environment's reward, times a constant"
    text = "a copy of index's actions first, and then " * bool(recipe.imitation_samples)
    text += "each device's own cost" + " plus a congestion charge for its server" * recipe.shaped
    text += ", scaled, and clipped at the cost of 100 forwarded syncs"
    return text + "; the bids do not pay for a slot with a move" * recipe.two_part
