"""The parameters of a network: frozen, validated, and the paper's by default."""

import dataclasses
import warnings
from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dt_edge_env.files.sources import DataFile, Geography
from dt_edge_env.support import explain

from . import consistency, effect_tables, traces, user_data
from .actions import ActionSpec
from .effect import has_hook, name_of
from .plausibility import oddities

_OVERDUE_COST = 10.0  # where a cap or an effect can keep a sync from happening
_PATH_LOSS = ("path_loss_db", "path_loss_db_per_decade", "min_distance_m")
# Fields beyond the paper. While they have their defaults, a stored scenario does not name them.
_OPTIONAL = (
    "max_power_w",
    "overdue_cost",
    "twins_per_server",
    "hop_m",
    "hops",
    "shadowing_db",
    "shadowing_m",
    "first_hosts",
    "subchannels",
    "server_height_m",
    "device_sync_bits",
    "device_twin_bits",
)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"should be a number, not {value}.")
    return value


def _as_pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError(f"should be one number or [least, most], not {value!r:.60}.")
    return (value, value) if isinstance(value, int | float | np.number) else value


def _as_tuple(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return (value,) if isinstance(value, int | float | np.number) else value


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"should be [least, most], not {list(pair)}.")
    return pair


def _off(instead: float | None) -> BeforeValidator:
    """TOML and the command line have no None, so they write "off"."""

    def read(value: Any) -> Any:
        is_off = value is None or (isinstance(value, str) and value.strip().lower() in ("off", "none"))
        return instead if is_off else value

    return BeforeValidator(read)


_Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
_Real = Annotated[float, BeforeValidator(_not_a_flag)]
_Size = Annotated[_Real, Field(gt=0, le=1e15)]
_Speed = Annotated[_Real, Field(ge=0, le=1e4)]
_Sizes = Annotated[tuple[_Size, _Size], BeforeValidator(_as_pair), AfterValidator(_ascending)]
_Speeds = Annotated[tuple[_Speed, _Speed], BeforeValidator(_as_pair), AfterValidator(_ascending)]
_EachSize = Annotated[tuple[_Size, ...] | None, BeforeValidator(_as_tuple), _off(None)]


class Scenario(BaseModel):
    """A network's parameters. They cannot be changed, and the defaults are the paper's.

    Args:
        **fields: Any of the fields. The page Scenarios lists each with its symbol, unit and limit.

    Raises:
        ValueError: A field is unknown or out of range, or the fields do not fit together.

    Example:
        >>> scenario = Scenario(num_devices=50, num_servers=10)
        >>> scenario.replace(max_aoi=5).max_aoi
        5
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    num_devices: _Count = Field(200, le=100_000)  # K
    num_servers: _Count = Field(40, le=10_000)  # M
    max_aoi: _Count = Field(20, le=10_000)  # Gamma
    num_slots: _Count = Field(100, le=1_000_000_000)  # T
    slot_s: _Real = Field(0.05, ge=1e-6, le=1e5)  # T_s
    area_m: _Real = Field(1000.0, ge=1, le=100_000)

    movement: Literal["random-walk", "steady", "none"] = "random-walk"
    speed_m_s: _Speeds = (2.0, 8.0)
    turn_rad: _Real = Field(0.01, ge=0, le=10)

    bandwidth_hz: _Size = 10e6  # B
    noise_dbm_per_hz: _Real = Field(-174.0, ge=-300, le=0)
    path_loss_db: _Real = Field(128.1, ge=0, le=300)  # at 1 km
    path_loss_db_per_decade: _Real = Field(37.6, ge=1, le=60)
    min_distance_m: _Real = Field(1.0, ge=0.01, le=100_000)
    fading: Literal["per-slot", "once", "none"] = "per-slot"

    sync_bits: _Sizes = (2e6, 5e6)  # D_k
    twin_bits: _Sizes = (5e6, 50e6)  # D~_k
    backhaul_j_per_bit: _Real = Field(1e-8, ge=0, le=1)  # eta
    migration_j_per_bit: _Real = Field(1e-8, ge=0, le=1)  # lambda

    aoi_weight: _Real = Field(0.1, ge=0, le=1)  # xi
    aoi_unit_slots: _Real = Field(1.0, ge=1e-6, le=1e6)
    energy_unit_j: _Real = Field(1e-3, ge=1e-12, le=1e12)
    matching: Literal["total", "radio-only"] = "total"

    max_power_w: Annotated[Annotated[_Real, Field(gt=0, le=1e12)] | None, _off(None)] = None
    overdue_cost: Annotated[Annotated[_Real, Field(ge=0, le=1e12)] | None, _off(None)] = None
    twins_per_server: Annotated[Annotated[_Count, Field(le=1_000_000)] | None, _off(None)] = None
    hop_m: Annotated[Annotated[_Real, Field(ge=1, le=1e9)] | None, _off(None)] = None
    shadowing_db: Annotated[_Real, Field(ge=0, le=20), _off(0.0)] = 0.0
    shadowing_m: _Real = Field(50.0, ge=1, le=1e6)
    first_hosts: Literal["random", "nearest"] = "random"
    subchannels: _Count = Field(1, le=1000)  # S
    server_height_m: _Real = Field(0.0, ge=0, le=1e7)
    device_sync_bits: _EachSize = None
    device_twin_bits: _EachSize = None
    effects: Any = ()  # a tuple of Effect

    sites: Any = None
    devices: Any = None
    trace: Any = None
    mean_gain: Any = None
    hops: Any = None
    crop: Any = None

    _geography: Geography
    _memo: dict[str, Any]  # what is derived from the fields and slow to make
    _counted: frozenset[str]  # the fields whose values follow from the data or from other fields

    def __init__(self, **fields: Any) -> None:
        fields |= {name: user_data.parse(name, fields.get(name)) for name in user_data.DATA_FIELDS}
        fields["effects"] = effect_tables.parse(fields.get("effects"))
        self._validate(fields)
        geography = user_data.place(self)
        if geography.tracks is not None:
            tracks = traces.on_slots(geography.tracks, self.slot_s)
            geography = dataclasses.replace(
                geography, tracks=traces.packed(tracks) if self.devices_leave else tracks
            )
        available = self._available(geography)
        derived: dict[str, Any] = {name: count for name, (count, _) in available.items()}
        if self.max_power_w is not None or self.has_hook("links") or self.has_hook("arrives"):
            derived["overdue_cost"] = _OVERDUE_COST
            fields["overdue_cost"] = (
                derived["overdue_cost"] if self.overdue_cost is None else self.overdue_cost
            )
        self._validate(derived | fields)
        self._geography, self._memo = geography, {}
        # By value, and not by who gave it: equal scenarios must stay equal after the same `replace`.
        self._counted = frozenset(name for name in derived if getattr(self, name) == derived[name])
        self._check_counts(available)
        self._memo["actions"] = effect_tables.all_actions(self.effects)
        consistency.check_hops(self)
        consistency.check_sizes(self)
        consistency.check_energies(self.effective)
        for oddity in oddities(self):
            warnings.warn(oddity, stacklevel=2)

    def _validate(self, fields: dict[str, Any]) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise explain(error, Scenario, "scenario field") from None

    def _available(self, geography: Geography) -> dict[str, tuple[int, str]]:
        """How much of each thing the user's data holds, and which field says so."""
        counts = {}
        if geography.sites_m is not None:
            counts["num_servers"] = len(geography.sites_m), "sites"
        if geography.devices_m is not None:
            counts["num_devices"] = len(geography.devices_m), "devices"
        if geography.tracks is not None and self.trace is not None:  # roam_m makes as many as are wanted
            counts["num_devices"] = geography.tracks.count, "trace"
        if isinstance(self.trace, np.ndarray):
            counts["num_slots"] = len(self.trace), "trace"
        if self.mean_gain is not None:
            axes = ("num_servers", "num_devices", "num_slots")
            for name, size in zip(axes, self.mean_gain.shape[::-1], strict=False):
                count, field = counts.get(name, (size, ""))
                if count != size:
                    raise ValueError(f"mean_gain gives {name} = {size}, but {field} gives {count}.")
                counts[name] = size, "mean_gain"
        return counts

    def _check_counts(self, available: dict[str, tuple[int, str]]) -> None:
        for name, (count, field) in available.items():
            wanted = getattr(self, name)
            if wanted > count or (wanted < count and field == "mean_gain" and name != "num_slots"):
                raise ValueError(f"{name} is {wanted}, but {field} holds {count}. Leave {name} out.")

    @property
    def devices_leave(self) -> bool:
        """Whether a traced device leaves the network while it has no position."""
        return getattr(self.trace, "absent", None) == "leave"

    @property
    def effect_names(self) -> tuple[str, ...]:
        """The effects' names, in their order."""
        return tuple(map(name_of, self.effects))

    def has_hook(self, hook: str) -> bool:
        """Whether any of the effects has this hook."""
        return any(has_hook(effect, hook) for effect in self.effects)

    @property
    def actions(self) -> Mapping[str, ActionSpec]:
        """The effects' actions by name. Each has `per`, `value`, `low`, `high`, `choices` and `size`."""
        return MappingProxyType(self._memo["actions"])

    @property
    def subchannel_hz(self) -> float:
        """B / S: the band of one sync."""
        return self.bandwidth_hz / self.subchannels

    @property
    def noise_w(self) -> float:
        """sigma^2: the noise power in the band of one sync."""
        return 10 ** (self.noise_dbm_per_hz / 10 - 3) * self.subchannel_hz

    @property
    def cost_per_aoi(self) -> float:
        """xi / AoI unit: what a slot of mean AoI adds to the cost."""
        return self.aoi_weight / self.aoi_unit_slots

    @property
    def cost_per_j(self) -> float:
        """(1 - xi) / energy unit: what a joule of mean energy adds to the cost."""
        return (1 - self.aoi_weight) / self.energy_unit_j

    @property
    def size_m(self) -> tuple[float, float]:
        """The area's width and height: the square's, or those of the data's bounding box."""
        return max(self._geography.width_m, 1.0), max(self._geography.height_m, 1.0)

    def _with(self, values: Mapping[str, Any]) -> Self:
        """A copy that skips the checks, and shares what has been derived."""
        copy = BaseModel.model_copy(self, update=values)
        copy._memo = self._memo
        return copy

    def _without_unused_fields(self) -> Self:
        """This scenario with standard values in the fields that have no meaning in it.

        On a trace the speed is the default: the trace's own would tell of the future.
        """
        on_trace, still = (
            self._geography.tracks is not None,
            self.movement == "none" or self.devices is not None,
        )
        unused: list[str] = []
        if on_trace or still or self.movement != "steady":
            unused.append("turn_rad")
        if on_trace:
            unused.append("speed_m_s")
        if self.shadowing_db == 0:
            unused.append("shadowing_m")
        if self.mean_gain is not None:
            unused.extend(_PATH_LOSS)
        values = {name: Scenario.model_fields[name].default for name in unused}
        if on_trace:
            values["movement"] = "steady"
        elif still:
            values |= {"movement": "none", "speed_m_s": (0.0, 0.0)}
        for name, each in (("sync_bits", self.device_sync_bits), ("twin_bits", self.device_twin_bits)):
            if each is not None:
                values[name] = min(each), max(each)
        return self._with(values)

    @property
    def effective(self) -> Self:
        """This scenario with standard values in the fields that have no meaning in it. Plan from it.

        Devices that an effect moves count as if they were on a trace.
        """
        if "effective" not in self._memo:
            effective = self._without_unused_fields()
            if self.has_hook("device_positions"):
                defaults = {name: Scenario.model_fields[name].default for name in ("speed_m_s", "turn_rad")}
                effective = effective._with(defaults | {"movement": "steady"})
            self._memo["effective"] = effective
        return self._memo["effective"]

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Scenario.model_fields}

    def replace(self, **changes: Any) -> Self:
        """A scenario with some fields changed. New data brings its own counts unless they are given too.

        "effects.NAME.PARAMETER" changes or adds an effect, and "effects.NAME" set to None takes one out.
        """
        if not changes:
            return self
        if dotted := {key: changes.pop(key) for key in list(changes) if key.startswith("effects.")}:
            effects = effect_tables.parse(changes.get("effects", self.effects))
            changes["effects"] = effect_tables.changed(effects, dotted)
        recount = set(self._counted)
        for field in ("sites", "devices", "trace", "mean_gain"):
            if changes.get(field) is not None:
                data = changes[field] = user_data.parse(field, changes[field])
                if field != "sites":
                    recount.add("num_devices")
                if field in ("sites", "mean_gain"):
                    recount.add("num_servers")
                if getattr(data, "ndim", 0) == 3:
                    recount.add("num_slots")
        fields = {name: value for name, value in self._fields().items() if name not in recount} | changes
        if "area_m" in changes and any(isinstance(fields[name], DataFile) for name in user_data.FILE_FIELDS):
            raise ValueError("area_m has no effect beside files, which give the area. Use crop to cut it.")
        return type(self)(**fields)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's own would skip the checks that the kernels rely on."""
        return self.replace(**(update or {}))

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON, arrays included, and under "checksums" the SHA-256 of each file used.

        Fields beyond the paper are left out while they are off.
        """
        fields = {name: user_data.dump(value) for name, value in self._fields().items()}
        for name in _OPTIONAL:
            if fields[name] == Scenario.model_fields[name].default:
                del fields[name]
        del fields["effects"]
        if self.effects:
            fields["effects"] = effect_tables.as_tables(self.effects)
        if len(self.effects) > 1:  # tables compare equal in any order, and some tools sort them
            fields["effect_order"] = list(self.effect_names)
        return fields | {"checksums": dict(self._geography.checksums)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. It refuses files that have changed since."""
        fields = dict(stored)
        checksums, order = fields.pop("checksums", None), fields.pop("effect_order", [])
        if isinstance(fields.get("effects"), Mapping):
            fields["effects"] = effect_tables.from_stored(fields["effects"], order)
        scenario = cls(**fields)
        found = scenario._geography.checksums
        if checksums is not None and checksums != found:
            changed = min(set(checksums.items()) ^ set(found.items()))[0]
            raise ValueError(f"{changed} has changed since this scenario was stored: its checksum differs.")
        return scenario

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and (self is other or self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        fields = self._fields() | {"effects": self.effect_names}
        return hash(tuple(value for name, value in fields.items() if name not in user_data.DATA_FIELDS))

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Files travel by name, and are read again where the pickle is opened."""
        return _unpickle, (self._fields() | {"checksums": self._geography.checksums},)


def _unpickle(stored: dict[str, Any]) -> Scenario:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # its maker was told
        return Scenario.from_dict(stored)
