"""Ticks whose labels fit their axis, and need neither an offset nor small exponents."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullLocator

from dt_edge_bench.output.quantities import Quantity, short_number

from .text import LINE_INCHES, inches, wrapped

_GAP_INCHES = 0.07


class _Numbers(Formatter):
    def __init__(self, scale: float, log: bool) -> None:
        self._scale, self._log = scale, log

    def __call__(self, value: float, position: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        shown = np.array(values, float) * self._scale
        largest = np.abs(shown).max(initial=0)
        if not self._log:
            shown[np.abs(shown) < 1e-12 * largest] = 0
        labels = [short_number(value) for value in shown]
        for i, value in enumerate(shown):
            if value and not 1e-3 <= (value if self._log else largest) < 1e5:
                digits, exponent = f"{value:.8e}".split("e")
                labels[i] = f"{short_number(float(digits))}e{short_number(int(exponent))}"
        if self._log or any("e" in label for label in labels):
            return labels
        decimals = max((len(label.partition(".")[2]) for label in labels), default=0)
        return [f"{value:.{decimals}f}".replace("-", "\N{MINUS SIGN}") for value in shown]


class _Fitting(Locator):
    """The first of several sets of ticks whose labels stay apart on an axis of `length` inches."""

    def __init__(
        self, numbers: _Numbers, length: float, log: bool, whole: bool, wanted: Sequence[float]
    ) -> None:
        self._numbers, self._length, self._log, self._wanted = numbers, length, log, np.array(wanted, float)
        counts = range(int(np.clip(length / 0.22, 4, 7)), 0, -1)
        self._others: list[Locator] = []
        if log:
            self._others.append(LogLocator(subs=(1, 2, 5), numticks=99))
            self._others += [LogLocator(numticks=count + 1) for count in counts]
        self._others += [MaxNLocator(count, steps=[1, 2, 5, 10], integer=whole) for count in counts]
        self._known: dict[tuple[float, float], np.ndarray] = {}

    def _fit(self, ticks: np.ndarray, low: float, high: float) -> bool:
        places = np.log([low, *ticks, high]) if self._log else np.array([low, *ticks, high])
        room = np.diff(places[1:-1]) / (places[-1] - places[0]) * self._length
        if self.axis.axis_name == "y":  # type: ignore[union-attr]
            return bool((room >= 1.2 * LINE_INCHES).all())
        widths = np.array([inches(label) for label in self._numbers.format_ticks(list(ticks))])
        return bool((room >= (widths[:-1] + widths[1:]) / 2 + _GAP_INCHES).all())

    def _choose(self, low: float, high: float) -> np.ndarray:
        halved = [self._wanted[::2]] if self._log and len(self._wanted) % 2 else []
        others = (np.array(other.tick_values(low, high)) for other in self._others)
        for ticks in (self._wanted, *halved, *others):
            slack = 1e-9 * (low if self._log else high - low)
            inside = ticks[(low - slack <= ticks) & (ticks <= high + slack)]
            fewest = 1 if ticks is self._wanted else 2
            if len(inside) >= fewest and self._fit(inside, low, high):
                return inside
        return inside[-1:]

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if (low, high) not in self._known:
            self._known[low, high] = self._choose(low, high)
        return self._known[low, high]

    def nonsingular(self, low: float, high: float) -> tuple[float, float]:
        if self._log:
            if 0 < low < high < np.inf:
                return low, high
            return (high / 3, high * 3) if 0 < high < np.inf else (0.1, 10)
        if np.isfinite([low, high]).all() and abs(high - low) <= 1e-6 * abs(high):  # equal but for rounding
            return (low - 0.05 * abs(low), high + 0.05 * abs(high)) if high else (-1, 1)
        return super().nonsingular(low, high)


def number_ticks(
    axis: Axis,
    length: float,
    scale: float = 1,
    log: bool = False,
    whole: bool = False,
    at: Sequence[float] = (),
) -> None:
    """Ticks `at` these values if their labels fit, else at round ones. `scale` multiplies the labels."""
    if log:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.set_major_formatter(numbers := _Numbers(scale, log))
    axis.set_major_locator(_Fitting(numbers, length, log, whole, at))
    axis.set_minor_locator(NullLocator())


def positions(values: Sequence[Any]) -> list[float] | None:
    """Where a field's values lie on an axis, or None unless all are finite numbers."""
    places = []
    for value in values:
        is_point = (
            isinstance(value, list) and len(value) == 2 and value[0] == value[1]
        )  # a range with equal ends
        place = value[0] if is_point else value
        if not isinstance(place, int | float) or not np.isfinite(place):
            return None
        places.append(place)
    return places


def _is_geometric(places: Sequence[float]) -> bool:
    """Whether the values span a decade, and are spread more evenly on a logarithmic axis."""
    if len(places) < 3 or places[0] <= 0 or places[-1] < 10 * places[0]:
        return False
    linear, log = np.diff(places), np.diff(np.log(places))
    return bool(log.min() / log.sum() > 2 * linear.min() / linear.sum())


def field_ticks(axis: Axis, length: float, field: Quantity, values: Sequence[Any]) -> float:
    """Ticks at a swept field's values. Returns the height of their labels in inches."""
    if places := sorted(positions(values) or ()):
        whole = all(isinstance(place, int) for place in places)
        number_ticks(axis, length, field.scale, _is_geometric(places), whole, places)
        return LINE_INCHES
    labels, room = [field.value(value) for value in values], length / len(values) - _GAP_INCHES
    axis.axes.set_xlim(-0.5, len(values) - 0.5)
    if room >= min(max(map(inches, labels)), 0.4):
        labels = [wrapped(label, room) for label in labels]
        axis.set_ticks(range(len(values)), labels)
        return LINE_INCHES * max(label.count("\n") + 1 for label in labels)
    every = int(np.ceil(LINE_INCHES * len(values) / length))
    axis.set_ticks(range(0, len(values), every), labels[::every], rotation=90)
    return max(map(inches, labels))
