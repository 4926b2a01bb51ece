"""What each scenario field and each metric is called on an axis, with the paper's symbol and its unit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dt_edge_env import simulation
from dt_edge_env.support import unknown

from .schedules import Rows

COLUMN_INCHES = 3.5  # of an IEEE paper
DISTRIBUTIONS = ("aoi_distribution", "aoi_tail")
_ENERGY = "mJ per device per slot"


class Quantity(NamedTuple):
    words: str
    symbol: str = ""  # in TeX, without subscripts: they would be printed too small
    unit: str = ""
    scale: float = 1.0  # from the stored number to `unit`

    @property
    def label(self) -> str:
        label = f"{self.words} ${self.symbol}$" if self.symbol else self.words
        return f"{label} ({self.unit})" if self.unit else label

    def value(self, value: object) -> str:
        """A swept value, without its unit. A range with equal ends is one number."""
        if isinstance(value, list):
            return "\N{EN DASH}".join(dict.fromkeys(map(self.value, value)))
        if value in (math.inf, "inf"):
            return "∞"
        if isinstance(value, int | float) and not isinstance(value, bool):
            return short_number(value * self.scale)
        return "off" if value is None else str(value).replace("$", r"\$")

    def equals(self, *values: object) -> str:
        name, shown = f"${self.symbol}$" if self.symbol else self.words, ", ".join(map(self.value, values))
        has_unit = self.unit and values[-1] is not None
        return f"{name} = {shown} {self.unit}" if has_unit else f"{name} = {shown}"


def short_number(value: float) -> str:
    digits, _, exponent = f"{value:.9g}".partition("e")
    return (f"{digits}e{int(exponent)}" if exponent else digits).replace("-", "\N{MINUS SIGN}")


FIELDS = {
    "num_devices": Quantity("Number of devices", "K"),
    "num_servers": Quantity("Number of servers", "M"),
    "max_aoi": Quantity("Maximum AoI", r"\Gamma", "slots"),
    "num_slots": Quantity("Number of slots", "T"),
    "slot_s": Quantity("Slot length", "Ts", "ms", 1e3),
    "area_m": Quantity("Side of the area", unit="m"),
    "movement": Quantity("Movement"),
    "speed_m_s": Quantity("Speed", unit="m/s"),
    "turn_rad": Quantity("Turn per slot", unit="rad"),
    "bandwidth_hz": Quantity("Bandwidth", "B", "MHz", 1e-6),
    "noise_dbm_per_hz": Quantity("Noise density", unit="dBm/Hz"),
    "path_loss_db": Quantity("Path loss at 1 km", unit="dB"),
    "path_loss_db_per_decade": Quantity("Path loss slope", unit="dB per decade"),
    "min_distance_m": Quantity("Minimum distance", unit="m"),
    "fading": Quantity("Fading"),
    "sync_bits": Quantity("Sync data size", "D", "Mbit", 1e-6),
    "twin_bits": Quantity("Twin size", r"\tilde{D}", "Mbit", 1e-6),
    "backhaul_j_per_bit": Quantity("Backhaul energy", r"\eta", "nJ/bit", 1e9),
    "migration_j_per_bit": Quantity("Migration energy", r"\lambda", "nJ/bit", 1e9),
    "aoi_weight": Quantity("AoI weight", r"\xi"),
    "aoi_unit_slots": Quantity("AoI unit of the cost", unit="slots"),
    "energy_unit_j": Quantity("Energy unit of the cost", unit="mJ", scale=1e3),
    "matching": Quantity("Matching"),
    "max_power_w": Quantity("Power limit", unit="W"),
    "overdue_cost": Quantity("Cost per overdue slot"),
    "twins_per_server": Quantity("Twins per server"),
    "hop_m": Quantity("Distance per hop", unit="m"),
    "shadowing_db": Quantity("Shadowing", unit="dB"),
    "shadowing_m": Quantity("Shadowing distance", unit="m"),
    "first_hosts": Quantity("First hosts"),
    "subchannels": Quantity("Sub-channels per server", "S"),
    "server_height_m": Quantity("Server height", unit="m"),
    "device_sync_bits": Quantity("Each device's sync data size", unit="Mbit", scale=1e-6),
    "device_twin_bits": Quantity("Each device's twin size", unit="Mbit", scale=1e-6),
}
MEASURES = {
    **{name: Quantity(*metric) for name, metric in simulation.MEASURES.items()},
    "cost_diff": Quantity("Cost minus the reference's"),
    "energy_mj_diff": Quantity("Energy minus the reference's", unit=_ENERGY),
    "gap": Quantity("Gap to the bound", unit="%", scale=100),
    "cost_member_sd": Quantity("Standard deviation of the cost between runs"),
    "power_p50_w": Quantity("Median transmit power", unit="W"),
    "power_p95_w": Quantity("95th percentile of transmit power", unit="W"),
    "power_p99_w": Quantity("99th percentile of transmit power", unit="W"),
    "power_over_handset": Quantity("Syncs above 0.2 W", unit="%", scale=100),
}
_WHY_EMPTY = {
    "gap": " Add a bound to the policies.",
    "cost_member_sd": " It needs a policy with several runs.",
    "fullest_server": " Version 0.1.0 did not store it.",
}


def field_quantity(field: str) -> Quantity:
    """One of FIELDS, or a key such as "effects.packet_loss.probability" or "policy.eagerness"."""
    if field == "policy.beta":
        return Quantity("Parameter", r"\beta")
    if field.startswith("policy."):  # its case matters: a paper may have both V and v
        return Quantity(field.removeprefix("policy.").replace("_", " "))
    words = field.removeprefix("effects.").replace("_", " ").replace(".", ": ")
    return FIELDS.get(field) or Quantity(words.capitalize())


def check_metric(name: str, rows: Rows, metrics: Sequence[str], also_known: Sequence[str] = ()) -> None:
    """Refuse a name that is not among a result's `metrics`, or that none of its rows has a value for."""
    if name not in metrics:
        raise unknown("metric", name, [*metrics, *also_known])
    if all(row.get(name) is None for row in rows):
        raise ValueError(f"no policy in this result has a value for {name}.{_WHY_EMPTY.get(name, '')}")
