"""Calling a user's function, so that a mistake in it names the function and the network."""

from collections.abc import Callable
from typing import Any

import numpy as np


def call(who: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        error.add_note(f"Raised in {who}, for a batch of {len(arguments[0])} networks.")
        raise


def as_array(returned: Any) -> np.ndarray:
    try:
        return np.asarray(returned)
    except ValueError:  # ragged
        return np.asarray(None)


def refuse(who: str, array: np.ndarray, wrong: np.ndarray, rule: str) -> ValueError:
    network, *index = np.argwhere(wrong)[0].tolist()
    place = f"network {network}, at {index}" if index else f"network {network}"
    return ValueError(f"{who} returned {array[network, *index]} for {place}. It must be {rule}.")


def checked(
    who: str, returned: Any, shapes: list[tuple[int, ...]], dtype: Any, counted: np.ndarray | None = None
) -> np.ndarray:
    """What a function returned, as finite numbers of one of these shapes.

    With `counted`, [N, K], it is 0 for the devices that do not count, and for a network in which none does.
    The result may be the very array that was returned.
    """
    array = as_array(returned)
    if array.shape not in shapes or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{who} returned {array.dtype} of shape {array.shape}, not numbers of shape "
            f"{' or '.join(map(str, shapes))}. The first axis is for the {shapes[0][0]} networks."
        )
    if counted is not None:
        array = np.where(counted if array.ndim == 2 else counted.any(axis=1), array, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        converted = array.astype(dtype, order="C", copy=False)
    if array.dtype.kind == "f" or converted.dtype.kind == "f":
        finite = np.isfinite(converted if converted.dtype.kind == "f" else array)
        if not finite.all():
            raise refuse(who, array, ~finite, "finite")
    return converted
