"""Parse XML block by block, with line numbers, and without expanding any entity."""

from collections.abc import Iterator, Sequence
from typing import TextIO, TypeVar
from xml.parsers import expat

import pyarrow as pa

from dt_edge_env.files.points import Reading
from dt_edge_env.files.text import BLOCK

_Row = TypeVar("_Row", bound=Sequence[object])


class Document:
    """Set handlers on ``parser``, then run ``tables``. A line's place is ``base`` plus its number."""

    def __init__(self, stream: TextIO, file: int, reading: Reading) -> None:
        self._stream, self._reading, self._path = stream, reading, reading.paths[file]
        text = stream.read(BLOCK)
        self._text = text.lstrip()
        self.base = reading.place(file, text.count("\n", 0, len(text) - len(self._text)))
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._doctype

    def _doctype(self, name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if has_subset or system:
            raise ValueError(
                f"{self._path} has a DOCTYPE, which can define entities. Remove it: none is expanded."
            )

    def tables(self, rows: list[_Row], schema: pa.Schema, advice: str) -> Iterator[pa.Table]:
        """Parse, and give what the handlers add to ``rows``. ``advice`` ends the message about broken XML."""
        text = self._text
        try:
            while text:
                following = self._stream.read(BLOCK)
                self.parser.Parse(text, not following)
                if rows:
                    yield pa.table(list(zip(*rows, strict=True)), schema=schema)
                    rows.clear()
                text = following
        except expat.ExpatError as error:
            where, why = self._reading.where(self.base + error.lineno), expat.ErrorString(error.code)
            raise ValueError(f"{where}: the XML is broken ({why}). {advice}") from None
