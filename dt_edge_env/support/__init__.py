"""What all four packages share besides the model: checks of input, safe files and a progress bar."""

from .checks import MAX_SEED, Fixed, check_reset_options, explain, unknown, valid_seed, whole_number
from .progress_bar import progress
from .storage import (
    atomic,
    cannot_write,
    check_version,
    claim,
    differences,
    ensure_writable,
    read_arrays,
    read_document,
    write_arrays,
    write_document,
    write_text,
)
from .threads import one_thread
