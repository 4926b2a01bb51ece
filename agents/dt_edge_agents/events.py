"""TensorBoard event files, written without a background thread.

So a full disk raises in the caller, and a run that resumes can cut its file back to the checkpoint.
"""

import io
import shlex
import shutil
import sys
import time
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import HParam, KVWriter
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import hparams

from dt_edge_env.support import cannot_write


class EventFile(KVWriter):
    """The one event file of `folder`, cut to its first `keep_bytes`."""

    def __init__(self, folder: Path, keep_bytes: int = 0) -> None:
        self.path = folder / "events.out.tfevents.0.dt-edge"
        self.size = min(keep_bytes, self.path.stat().st_size if self.path.exists() else 0)
        self._append([] if self.size else [Event(wall_time=time.time(), file_version="brain.Event:2")])

    def _append(self, events: Iterable[Any]) -> None:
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


def tensorboard_command(run: Path) -> str:
    """What to type to see a run, also when the virtual environment is not activated."""
    beside_python = Path(sys.executable).with_name("tensorboard")
    found = shutil.which("tensorboard") == str(beside_python) or not beside_python.exists()
    program = "tensorboard" if found else str(beside_python)
    return shlex.join([program, "--logdir", str(run / "tensorboard"), "--host", "127.0.0.1"])
