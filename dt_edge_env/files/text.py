"""Turn a file's bytes into text: gzip, byte-order marks, UTF-16 and Windows code pages."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from dt_edge_env.files.foreign import refuse_binary

MAX_WHOLE_CHARACTERS = 100_000_000
BLOCK = 1 << 22

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]


def is_gzip(path: Path) -> bool:
    """Whether the file is gzipped, whatever its name."""
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path) -> Iterator[gzip.GzipFile | io.BufferedReader]:
    """The file's content as a binary stream, unpacked if it is gzipped."""
    try:
        with gzip.open(path) if is_gzip(path) else path.open("rb") as stream:
            yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}). Download or pack it again.") from None


def detect_encoding(path: Path) -> tuple[str, bool]:
    """The file's encoding, and whether that is only a guess."""
    with open_bytes(path) as stream:
        head = block = stream.read(4096)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding, False
        refuse_binary(head, path)
        if head.count(0) > 1 + len(head) / 50:
            even, odd = head[::2].count(0), head[1::2].count(0)
            if abs(even - odd) >= len(head) / 5:
                return "utf-16-be" if even > odd else "utf-16-le", False
            # Some loggers pad their cells with NUL.
            if b"\n" not in head or re.search(rb"[\x01-\x08\x0e-\x19]", head):
                raise ValueError(f"{path} is not a text file. Unpack it, or save it as text.")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = stream.read(BLOCK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return _code_page(head, error.object[max(error.start - 100, 0) :] + stream.read(1 << 16))
    return "utf-8", False


def _code_page(head: bytes, sample: bytes) -> tuple[str, bool]:
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso-8859|windows)-\d+)", head, re.IGNORECASE):
        try:
            return codecs.lookup(declared[1].decode()).name, False
        except LookupError:
            pass  # a misspelt declaration is no better than none
    # Lone accents are too little for statistics, and nearly always Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252", True
    from charset_normalizer import from_bytes

    lines = [line for line in sample.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:200]), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1", True


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[TextIO]:
    """The file as a stream of text, with no byte-order mark and every kind of line end as ``\\n``."""
    try:
        with open_bytes(path) as stream, io.TextIOWrapper(stream, encoding) as text:
            if text.read(1) != "\ufeff":
                text.seek(0)
            yield text
    except UnicodeError:
        raise ValueError(
            f"{path} is not {encoding} text throughout. Save it as UTF-8 or, for a data file, set encoding."
        ) from None


def read_whole(stream: TextIO, path: Path) -> str:
    """All of a stream that cannot be parsed piece by piece."""
    text = stream.read(MAX_WHOLE_CHARACTERS + 1)
    if len(text) > MAX_WHOLE_CHARACTERS:
        raise ValueError(
            f"{path} is past the limit of {MAX_WHOLE_CHARACTERS:,} characters. Use a part of it."
        )
    return text


def read_text(path: str | os.PathLike[str]) -> str:
    """The whole text of a small file."""
    path = Path(path)
    with open_text(path, detect_encoding(path)[0]) as stream:
        return read_whole(stream, path)
