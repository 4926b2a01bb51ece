"""Finding a scenario: by name, or in a TOML file."""

import os
import tomllib
import warnings
from pathlib import Path
from typing import Any, TypeAlias

from dt_edge_env.support import check_version, unknown

from .effect import shipped_class
from .effect_tables import combined
from .fields import Scenario
from .user_data import FILE_FIELDS

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str]
FORMAT_VERSION = 1
_MAX_FILE_BYTES = 10_000_000

# What the scenarios with actions have in common. docs/scenarios.md gives the reason for each figure.
_HANDSETS = {
    "num_slots": 200,
    "movement": "steady",
    "noise_dbm_per_hz": -169,
    "max_power_w": 0.2,
    "twin_bits": (1e6, 5e6),
    "backhaul_j_per_bit": 1e-9,
    "migration_j_per_bit": 1e-9,
    "first_hosts": "nearest",
}
NAMED: dict[str, dict[str, Any]] = {
    "paper": {},
    "crowded": {"num_devices": 300, "num_servers": 30, "max_aoi": 10},
    "static": {"num_servers": 10, "movement": "none", "fading": "once"},
    "campus": {"max_aoi": 10, "num_slots": 600, "movement": "steady"},
    "vehicles": {"max_aoi": 10, "num_slots": 1000, "movement": "steady", "speed_m_s": (10, 30)},
    "city": {
        "max_aoi": 10,
        "num_slots": 1000,
        "movement": "steady",
        "speed_m_s": (1, 20),
        "max_power_w": 0.2,
        "twins_per_server": 7,
        "hop_m": 250,
        "shadowing_db": 8,
        "first_hosts": "nearest",
    },
    "factory": {  # docs/scenarios.md gives the reason for each figure
        "num_devices": 64,
        "num_servers": 16,
        "max_aoi": 40,
        "num_slots": 400,
        "slot_s": 0.1,
        "area_m": 200,
        "movement": "steady",
        "speed_m_s": (1, 3),
        "bandwidth_hz": 5e6,
        "noise_dbm_per_hz": -169,
        "path_loss_db": 120.4,
        "path_loss_db_per_decade": 25.5,
        "shadowing_db": 5.7,
        "shadowing_m": 10,
        "max_power_w": 0.2,
        "migration_j_per_bit": 1e-9,
        "first_hosts": "nearest",
        "effects": {
            "packet_loss": {"probability": 0.2},
            "battery": {"capacity_j": 3e-3, "harvest_j": 4e-5},
            "computing": {"cycles_per_bit": 50, "server_hz": 2e9, "weight": 0.5},
            "drift": {"step": (0.2, 1.8), "weight": 0.1},
        },
    },
    "dense": {
        **_HANDSETS,
        "num_devices": 80,
        "num_servers": 16,
        "subchannels": 2,
        "max_aoi": 20,
        "slot_s": 0.1,
        "speed_m_s": (1, 10),
        "server_height_m": 10,
        "path_loss_db": 138.1,
        "shadowing_db": 6,
        "sync_bits": (2e5, 5e5),
        "effects": {"interference": {}},
    },
    "offload": {
        **_HANDSETS,
        "num_devices": 48,
        "num_servers": 4,
        "subchannels": 4,
        "max_aoi": 10,
        "slot_s": 0.1,
        "area_m": 800,
        "speed_m_s": (1, 2),
        "server_height_m": 10,
        "bandwidth_hz": 4e6,
        "sync_bits": (2e5, 1.2e6),
        "aoi_weight": 0.05,
        "effects": {"offloading": {}, "band_shares": {}},
    },
    "drones": {
        **_HANDSETS,
        "num_devices": 40,
        "num_servers": 4,
        "subchannels": 4,
        "max_aoi": 10,
        "slot_s": 1,
        "server_height_m": 100,
        "bandwidth_hz": 1e6,
        "fading": "none",
        "sync_bits": (1.5e6, 2.5e6),
        "backhaul_j_per_bit": 1e-10,
        "migration_j_per_bit": 1e-10,
        "effects": {"group_mobility": {"groups": 5}, "drones": {}},
    },
}


def load_scenario(scenario: ScenarioLike = "paper", /, **overrides: Any) -> Scenario:
    """Find a scenario, and override some of its fields.

    Args:
        scenario: A name such as "campus", the path of a TOML file, or a `Scenario`.
        **overrides: New values of fields. `sites`, `devices`, `trace` and `crop` may be overridden one
            option at a time, as in "trace.units". So may the effects, as in
            "effects.packet_loss.probability". A list given as `effects` replaces the scenario's effects.

    Returns:
        The scenario.

    Raises:
        ValueError: There is no such scenario, a field is unknown or out of range, or a file is not readable.

    Example:
        >>> load_scenario("campus", num_servers=30).num_servers
        30
        >>> load_scenario("campus", **{"effects.packet_loss.probability": 0.2}).effects
        (PacketLoss(probability=0.2),)
    """
    if isinstance(scenario, Scenario):
        tables = {key.partition(".")[0] for key in overrides if "." in key} - {"effects"}
        stored = scenario.to_dict() if tables else {}
        return _override(scenario, {name: stored.get(name) for name in tables}, overrides)
    if isinstance(scenario, str) and scenario in NAMED:
        return _override(_named(scenario), {}, overrides)
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(f"scenario must be a name, a TOML path or a Scenario, not {scenario!r:.60}.")
    path = Path(scenario).expanduser()
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise ValueError(f"there is no scenario file {path}.")
        raise unknown("scenario", str(scenario), NAMED)
    base, fields = _read(path)
    try:
        return _override(_named(base), fields, overrides)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _named(name: str) -> Scenario:
    """Its effects are the shipped ones, even where a user's class has the same name."""
    effects = [shipped_class(effect)(**table) for effect, table in NAMED[name].get("effects", {}).items()]
    return Scenario(**NAMED[name] | {"effects": effects})


def _override(base: Scenario, fields: dict[str, Any], overrides: dict[str, Any]) -> Scenario:
    """`fields` are a file's. It warns where a list of effects was probably meant to be added."""
    merged = _merge(fields, overrides)
    scenario = base.replace(**merged)
    in_file = [key.split(".")[1] for key in fields if key.startswith("effects.")]
    former = list(dict.fromkeys([*base.effect_names, *in_file]))
    if "effects" in merged and former and scenario.effects and not set(former) & set(scenario.effect_names):
        warnings.warn(
            f"the list of effects replaces the scenario's own: {', '.join(former)}. To add to them, give "
            f"effects=[*scenario.effects, ...] or set effects.{scenario.effect_names[0]}=on. To replace them "
            "without this warning, call scenario.replace(effects=...).",
            stacklevel=3,
        )
    return scenario


def _merge(fields: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    merged = dict(fields)
    for key, value in overrides.items():
        table, dot, option = key.partition(".")
        if table == "effects":  # `Scenario.replace` reads these. A whole list drops the changes before it.
            merged = {old: item for old, item in merged.items() if dot or not old.startswith("effects.")}
            table, value = key, combined(merged.get(key), value) if dot else value
        elif dot:
            held = merged.get(table) or {}
            value = (held if isinstance(held, dict) else {"file": held}) | {option: value}
        merged[table] = value
    return merged


def _tidy(path: Path, table: dict[str, Any], name: str = "") -> dict[str, Any]:
    """Keys in lower case, as people do not always type them. An effect's parameters are Python's names."""
    effects = name.strip().lower() == "effects"
    tidy = {
        key.strip().lower(): _tidy(path, item, key) if isinstance(item, dict) and not effects else item
        for key, item in table.items()
    }
    if len(tidy) < len(table):
        raise ValueError(f"{path} gives a key twice, in different letter case.")
    return tidy


def _read(path: Path) -> tuple[str, dict[str, Any]]:
    from dt_edge_env.files.text import read_text  # slow to import

    if path.stat().st_size > _MAX_FILE_BYTES:
        raise ValueError(f"{path} is too large for a scenario file: the limit is {_MAX_FILE_BYTES:,} bytes.")
    try:
        fields = _tidy(path, tomllib.loads("\n".join(read_text(path).splitlines())))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from None
    if not fields:
        raise ValueError(f'{path} sets nothing. Write at least base = "paper" in it.')
    check_version(fields.pop("format_version", 1), path, FORMAT_VERSION)
    for key in ("base", "movement", "fading", "matching", "first_hosts"):
        if isinstance(fields.get(key), str):
            fields[key] = fields[key].strip().lower()
    base = fields.pop("base", "paper")
    if not isinstance(base, str) or base not in NAMED:
        raise ValueError(f"{path}: {unknown('base', base, NAMED)}")
    if isinstance(fields.get("effects"), dict):  # they change the base's, one at a time
        fields |= {f"effects.{name}": table for name, table in fields.pop("effects").items()}
    for name in FILE_FIELDS:
        if isinstance(fields.get(name), str):
            fields[name] = {"file": fields[name]}
        if isinstance(fields.get(name), dict) and isinstance(file := fields[name].get("file"), str):
            fields[name]["file"] = path.parent / Path(file.strip().replace("\\", "/")).expanduser()
    return base, fields
