"""The kinds of option that several commands share."""

import argparse
import sys
import tomllib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

AddArgument = Callable[..., argparse.Action]  # a parser's `add_argument`


def _warn_of_repeat(name: str | None, earlier: Any, later: Any) -> None:
    if earlier != later:
        print(f"dt-edge: warning: {name} is given twice: {later} replaces {earlier}.", file=sys.stderr)


class Single(argparse.Action):
    """An option with one value. The last one given counts, but not in silence."""

    given_in: argparse.Namespace | None = None

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if self.given_in is namespace:
            _warn_of_repeat(option, getattr(namespace, self.dest), value)
        self.given_in = namespace
        setattr(namespace, self.dest, value)


class _Settings(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, pairs: Any, option: str | None = None) -> None:
        settings = dict(getattr(namespace, self.dest))
        for key, value in pairs:
            _warn_of_repeat(key, settings.get(key, value), value)
            settings[key] = value
        setattr(namespace, self.dest, list(settings.items()))


class Sweeps(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, sweep: Any, option: str | None = None) -> None:
        earlier = getattr(namespace, self.dest) or {}
        if twice := earlier.keys() & sweep.keys():
            parser.error(f"{twice.pop()} is swept twice. Give all its values in one --sweep.")
        setattr(namespace, self.dest, earlier | sweep)


def _value(text: str) -> Any:
    """A TOML value, a list of them without its brackets, or else plain text."""
    for spelling in (text, f"[{text}]"):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {spelling}")["value"]
    return text


def _split(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} should be key=value, as in num_servers=30")
    return key, value


def _setting(text: str) -> tuple[str, Any]:
    key, value = _split(text)
    return key, _value(value)


def parse_sweep(text: str) -> dict[str, list[Any]]:
    key, value = _split(text)
    values = _value(value)
    return {key: values if isinstance(values, list) else [_value(part.strip()) for part in value.split(",")]}


def add_words(add: AddArgument, flag: str, metavar: str, what: str, **options: Any) -> None:
    add(flag, nargs="+", action="extend", metavar=metavar, help=what, **options)


def add_settings(add: AddArgument, what: str, flag: str = "--set") -> None:
    add(flag, nargs="+", action=_Settings, type=_setting, default=[], metavar="KEY=VALUE", help=what)


def add_scenario(add: AddArgument, **several: Any) -> None:
    add(
        "--scenario",
        **several,
        help="paper (default), crowded, static, campus, vehicles, city, factory, dense, offload, drones, "
        "or a TOML file",
    )
    add_settings(add, "override scenario fields, as in num_servers=30 effects.packet_loss.probability=0.2")
    what = "import your module first, so that its effects are known"
    add("--import", dest="modules", action="append", default=[], metavar="MODULE", help=what)
