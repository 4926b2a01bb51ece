"""The parameters of a network: frozen, validated, and the paper's by default."""

import math
import warnings
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dt_edge_env.files.sources import DataFile, Geography
from dt_edge_env.model.theory import is_feasible
from dt_edge_env.support import explain

from . import user_data

MAX_LINKS = 50_000_000
_PLAUSIBLE_EFFICIENCY = 20.0  # bit/s/Hz: 60 dB of signal to noise
_FADES = (1.1e-10, 23.0)  # the deepest and the strongest that the generator draws
_ENERGY_DECADES = 36  # links are priced in float32


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"should be a number, not {value}.")
    return value


def _as_pair(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError(f"should be one number or [least, most], not {value!r:.60}.")
    return (value, value) if isinstance(value, int | float | np.number) else value


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"should be [least, most], not {list(pair)}.")
    return pair


_Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1)]
_Real = Annotated[float, BeforeValidator(_not_a_flag)]
_Size = Annotated[_Real, Field(gt=0, le=1e15)]
_Speed = Annotated[_Real, Field(ge=0, le=1e4)]
_Sizes = Annotated[tuple[_Size, _Size], BeforeValidator(_as_pair), AfterValidator(_ascending)]
_Speeds = Annotated[tuple[_Speed, _Speed], BeforeValidator(_as_pair), AfterValidator(_ascending)]


class Scenario(BaseModel):
    """A network's parameters. docs/scenarios.md lists each with its symbol, unit and limit."""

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
    fading: Literal["per-slot", "once"] = "per-slot"

    sync_bits: _Sizes = (2e6, 5e6)  # D_k
    twin_bits: _Sizes = (5e6, 50e6)  # D~_k
    backhaul_j_per_bit: _Real = Field(1e-8, ge=0, le=1)  # eta
    migration_j_per_bit: _Real = Field(1e-8, ge=0, le=1)  # lambda

    aoi_weight: _Real = Field(0.1, ge=0, le=1)  # xi
    aoi_unit_slots: _Real = Field(1.0, ge=1e-6, le=1e6)
    energy_unit_j: _Real = Field(1e-3, ge=1e-12, le=1e12)
    matching: Literal["total", "radio-only"] = "total"

    sites: Any = None
    devices: Any = None
    trace: Any = None
    mean_gain: Any = None
    crop: Any = None

    _geography: Geography
    _memo: dict[str, Any]  # what is derived from the fields and dear to make
    _counted: frozenset[str]  # the counts that came from the data

    def __init__(self, **fields: Any) -> None:
        fields |= {name: user_data.parse(name, fields.get(name)) for name in user_data.DATA_FIELDS}
        self._validate(fields)
        geography = user_data.place(self.sites, self.devices, self.trace, self.crop, self.area_m, self.slot_s)
        available = self._available(geography)
        counted = frozenset(available) - frozenset(fields)
        self._validate(fields | {name: available[name][0] for name in counted})
        self._geography, self._counted, self._memo = geography, counted, {}
        self._check_counts(available)
        self._check_energies()
        self._warn_of_oddities()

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
        if geography.tracks is not None:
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
        devices, servers, max_aoi = self.num_devices, self.num_servers, self.max_aoi
        if not is_feasible(devices, servers, max_aoi):
            raise ValueError(
                f"num_devices = {devices} exceeds num_servers x max_aoi = {servers} x {max_aoi}, so the AoI "
                f"limit cannot be kept. Raise num_servers to {-(-devices // max_aoi)} or max_aoi to "
                f"{-(-devices // servers)}, or lower num_devices."
            )
        if devices * servers > MAX_LINKS:
            raise ValueError(
                f"num_devices x num_servers is {devices * servers:,}; the limit is {MAX_LINKS:,}."
            )

    def _check_energies(self) -> None:
        if self.mean_gain is None:
            reach_m = (self.min_distance_m, max(math.hypot(*self.size_m), self.min_distance_m))
            loss_db = [
                self.path_loss_db + self.path_loss_db_per_decade * math.log10(m / 1e3) for m in reach_m
            ]
        else:
            loss_db = [-10 * math.log10(gain) for gain in (self.mean_gain.max(), self.mean_gain.min())]
        # The kernels hold the energy at 1 km and the loss relative to it, so these must fit as well.
        for bits, db, fade in zip(self.sync_bits, loss_db, _FADES[::-1], strict=True):
            efficiency = bits / (self.bandwidth_hz * self.slot_s)
            snr = math.expm1(min(efficiency, 1000) * math.log(2))
            lossless = math.log10(max(self.slot_s * self.noise_w * snr, 1e-300))
            decades = (lossless + db / 10 - math.log10(fade), lossless + self.path_loss_db / 10)
            if max(*map(abs, decades), abs(db - self.path_loss_db) / 10) > _ENERGY_DECADES:
                raise ValueError(
                    f"a sync of {bits:g} bits ({efficiency:.3g} bit/s/Hz) over a loss of {db:.0f} dB has an "
                    f"energy outside 1e-{_ENERGY_DECADES} to 1e{_ENERGY_DECADES} J. Check the units of "
                    "sync_bits, bandwidth_hz, slot_s and the path loss."
                )

    def _warn_of_oddities(self) -> None:
        oddities = list(self._geography.oddities)
        efficiency = self.sync_bits[1] / (self.bandwidth_hz * self.slot_s)
        if efficiency > _PLAUSIBLE_EFFICIENCY:
            oddities.append(
                f"sync_bits needs a spectral efficiency of up to {efficiency:.0f} bit/s/Hz, which no radio "
                "reaches. Sizes are in bits: were megabytes meant as megabits?"
            )
        tracks, episode_s = self._geography.tracks, (self.num_slots - 1) * self.slot_s
        if tracks is not None and tracks.duration_s < episode_s - self.slot_s / 2:
            oddities.append(
                f"the trace lasts {tracks.duration_s:.4g} s and an episode {episode_s:.4g} s, so the devices "
                f"end it standing still. num_slots = {int(tracks.duration_s / self.slot_s) + 1} would fit."
            )
        for oddity in oddities:
            warnings.warn(oddity, stacklevel=3)

    @property
    def noise_w(self) -> float:
        """sigma^2: the noise power in the whole band."""
        return 10 ** (self.noise_dbm_per_hz / 10 - 3) * self.bandwidth_hz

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

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Scenario.model_fields}

    def replace(self, **changes: Any) -> Self:
        """A scenario with some fields changed. New data brings its own counts unless they are given too."""
        if not changes:
            return self
        recount = set(self._counted)
        for field in ("sites", "devices", "trace", "mean_gain"):
            if changes.get(field) is not None:
                data = changes[field] = user_data.parse(field, changes[field])
                recount |= {"num_devices"} if field != "sites" else set()
                recount |= {"num_servers"} if field in ("sites", "mean_gain") else set()
                recount |= {"num_slots"} if getattr(data, "ndim", 0) == 3 else set()
        fields = {name: value for name, value in self._fields().items() if name not in recount} | changes
        if "area_m" in changes and any(isinstance(fields[name], DataFile) for name in user_data.FILE_FIELDS):
            raise ValueError("area_m has no effect beside files, which give the area. Use crop to cut it.")
        return type(self)(**fields)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Pydantic's own would skip the checks that the kernels rely on."""
        return self.replace(**(update or {}))

    def to_dict(self) -> dict[str, Any]:
        """Every field as JSON, arrays included, and under "checksums" the SHA-256 of each file used."""
        fields = {name: user_data.dump(value) for name, value in self._fields().items()}
        return fields | {"checksums": dict(self._geography.checksums)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. It refuses files that have changed since."""
        fields = dict(stored)
        checksums = fields.pop("checksums", None)
        scenario = cls(**fields)
        found = scenario._geography.checksums
        if checksums is not None and checksums != found:
            changed = min(set(checksums.items()) ^ set(found.items()))[0]
            raise ValueError(f"{changed} has changed since this scenario was stored: its checksum differs.")
        return scenario

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and (self is other or self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash(
            tuple(value for name, value in self._fields().items() if name not in user_data.DATA_FIELDS)
        )

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Files travel by name, and are read again where the pickle is opened."""
        fields = {name: value for name, value in self._fields().items() if name not in self._counted}
        return _unpickle, (fields | {"checksums": self._geography.checksums},)


def _unpickle(stored: dict[str, Any]) -> Scenario:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # its maker was told
        return Scenario.from_dict(stored)
