"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, total: int, done: int = 0, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar."""
    from rich.console import Console  # slow to import
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, disable=not show, refresh_per_second=2, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        bar.live.transient = True  # after an error, only its message is left
        yield lambda amount: bar.advance(task, amount)
        bar.live.transient = False
