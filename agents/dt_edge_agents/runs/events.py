"""TensorBoard event files, written without a background thread.

So a full disk raises in the caller, and a run that resumes can cut its file back to the checkpoint.
"""

import io
import os
import re
import shlex
import shutil
import struct
import sys
import sysconfig
import time
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.logger import HParam, KVWriter
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import hparams

from dt_edge_env.support import cannot_write

_NAME = "events.out.tfevents.0.dt-edge"


class EventFile(KVWriter):
    """The one event file of `folder`, cut to its first `keep_bytes`."""

    def __init__(self, folder: Path, keep_bytes: int = 0) -> None:
        self.path = folder / _NAME
        self.size = min(keep_bytes, self.path.stat().st_size if self.path.exists() else 0)
        self._append([] if self.size else [Event(wall_time=time.time(), file_version="brain.Event:2")])

    def _append(self, events: Iterable[Event]) -> None:
        records = io.BytesIO()
        for event in events:
            RecordWriter(records).write(event.SerializeToString())
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.truncate(self.size)
                file.write(records.getvalue())
        except OSError as error:
            raise cannot_write(self.path, error) from error
        self.size += records.tell()

    def write(self, key_values: Mapping[str, Any], key_excluded: Mapping[str, Any], step: int = 0) -> None:
        summaries = []
        for tag, value in key_values.items():
            if isinstance(value, HParam):
                summaries += hparams(value.hparam_dict, value.metric_dict)
            elif isinstance(value, Real) and "tensorboard" not in (key_excluded.get(tag) or ()):
                summaries.append(Summary(value=[Summary.Value(tag=tag, simple_value=float(value))]))
        self._append(Event(wall_time=time.time(), step=step, summary=summary) for summary in summaries)

    def close(self) -> None:
        """Nothing stays open between writes."""


def _last_points(path: Path) -> tuple[dict[str, tuple[int, float]], int]:
    """Each tag's last step and value in an event file, and the size of the file's whole records."""
    data, size = path.read_bytes() if path.exists() else b"", 0
    points: dict[str, tuple[int, float]] = {}
    # A record is its length in 8 bytes, a checksum in 4, the event, and another checksum.
    while len(data) >= size + 8 and (end := size + 16 + struct.unpack_from("<Q", data, size)[0]) <= len(data):
        if end == size + 16:  # zeros, as a power cut can leave
            break
        event, size = Event.FromString(data[size + 12 : end - 4]), end
        points |= {value.tag: (event.step, value.simple_value) for value in event.summary.value}
    return points, size


def draw_flat_lines(folder: Path, values: Mapping[str, float], end: int) -> None:
    """Make each tag a flat line from step 0 to `end`.

    The file only grows, since an open TensorBoard never reads again what it has read.
    """
    points, size = _last_points(folder / _NAME)
    events = EventFile(folder, size)
    drawn = all(tag in points and points[tag][1] == np.float32(value) for tag, value in values.items())
    if not drawn:
        events.write(values, {}, 0)
    if not drawn or any(points[tag][0] < end for tag in values):
        events.write(values, {}, end)


def shell_word(word: str) -> str:
    """One argument of a command that we print. Double quotes work in cmd.exe and in POSIX shells alike."""
    if sys.platform == "win32":
        return word if re.fullmatch(r"[\w./:\\-]+", word) else f'"{word}"'
    if shlex.quote(word) == word or re.search(r'[$`"\\!]', word):  # a shell reads these in double quotes too
        return shlex.quote(word)
    return f'"{word}"'


def tensorboard_command(run: Path) -> str:
    """What to type to see a run, also when the virtual environment is not activated."""
    name = "tensorboard.exe" if sys.platform == "win32" else "tensorboard"
    ours = Path(sysconfig.get_path("scripts"), name)
    on_path = os.path.normcase(shutil.which("tensorboard") or "") == os.path.normcase(ours)
    program = "tensorboard" if on_path or not ours.exists() else str(ours)
    return f"{shell_word(program)} --logdir {shell_word(str(run / 'tensorboard'))} --host 127.0.0.1"
