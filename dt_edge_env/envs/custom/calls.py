"""Calling a user's function, so that a mistake in it names the function and the network."""

from typing import Any

import numpy as np


def name_of(task: Any, role: str) -> str:
    function = getattr(task, role)
    return f"{task.id}: the {role} function `{getattr(function, '__name__', type(function).__name__)}`"


def call(task: Any, role: str, *arguments: Any) -> Any:
    try:
        return getattr(task, role)(*arguments)
    except Exception as error:
        error.add_note(f"Raised in {name_of(task, role)}, for a batch of {len(arguments[0])} networks.")
        raise


def checked(task: Any, role: str, returned: Any, shapes: list[tuple[int, ...]], dtype: Any) -> np.ndarray:
    """What a function returned, as finite numbers of one of these shapes."""
    try:
        array = np.asarray(returned)
    except ValueError:
        array = np.asarray(None)
    if array.shape not in shapes or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name_of(task, role)} returned {array.dtype} of shape {array.shape}, not numbers of shape "
            f"{' or '.join(map(str, shapes))}. The first axis is for the {shapes[0][0]} networks."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        converted = array.astype(dtype, copy=False)
    finite = np.isfinite(converted if converted.dtype.kind == "f" else array)
    if not finite.all():
        network, *index = np.argwhere(~finite)[0].tolist()
        place = f"network {network}" + f", at {index}" * bool(index)
        raise ValueError(
            f"{name_of(task, role)} returned {array[network, *index]} for {place}. It must be finite."
        )
    return converted
