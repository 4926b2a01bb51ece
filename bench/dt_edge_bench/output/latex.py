"""Tables in LaTeX. They need only the booktabs package, and whatever is in a cell stays text."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .quantities import COLUMN_INCHES
from .tables import Table, one_line

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_ESCAPES = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {chr(0x3B1 + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "Γ": r"$\Gamma$",
        "Δ": r"$\Delta$",
        "∞": r"$\infty$",
        "\N{EN DASH}": "--",
        "\N{MINUS SIGN}": "$-$",
    }
)
# In points. The characters are those of Computer Modern at 8 points, which is wider than Times.
# Widths are estimates, so a little of the column is kept spare.
_COLUMN_PT, _CHARACTER_PT, _GAP_PT, _LEAST_NAME_PT = 70 * COLUMN_INCHES, 4.3, 7, 50


class Block(NamedTuple):
    """Rows of a name and numbers, under a title."""

    title: str
    rows: list[list[str]]


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in one_line(text))


def with_symbols(text: str) -> str:
    """Text of our own, in which dollar signs enclose symbols, unless they follow a backslash."""
    parts = re.split(r"(?<!\\)\$", text)
    return "".join(
        f"${part}$" if i % 2 else escaped(part.replace(r"\$", "$")) for i, part in enumerate(parts)
    )


def _number(text: str) -> str:
    return escaped(re.sub("^-", "\N{MINUS SIGN}", text))


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def comments(notes: Sequence[str]) -> list[str]:
    return [f"% {one_line(note)}" for note in (r"Needs \usepackage{booktabs}.", *notes)]


def tabular(table: Table) -> str:
    """As wide as its contents."""
    texts = table.text_columns
    alignment = "l" * texts + "r" * (len(table.header) - texts)
    lines = [*comments(table.notes), rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    lines += [_row(map(escaped, table.header)), r"\midrule"]
    lines += [_row([*map(escaped, row[:texts]), *map(_number, row[texts:])]) for row in table.rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]) + "\n"


def _width_pt(text: str) -> float:
    plain = re.sub(r"\$[^$]*\$", "M", text)
    wide, narrow = sum(c.isupper() or c in "±%=mw" for c in plain), sum(c in " .,:-fijl" for c in plain)
    return _CHARACTER_PT * (len(plain) + 0.65 * wide - 0.35 * narrow)


def _name(name: str, room: float) -> str:
    """A long one breaks after punctuation, and within a word only if it must."""
    if _width_pt(name.replace("$", "S")) <= room:
        return escaped(name)
    words = re.findall(r"[^/:,_-]+[/:,_-]?|.", one_line(name))
    broken = (r"\penalty999{}".join(map(escaped, re.findall(".{1,8}", word))) for word in words)
    return r"\raggedright\hangindent=1em " + r"\allowbreak{}".join(broken)


def column_tabulars(title: str, header: Sequence[str], blocks: Sequence[Block]) -> list[str]:
    """Tabulars no wider than a column: long names wrap, and columns that do not fit go to a next one.

    A row is a name, which stays text, and numbers. `title` and `header`, which is for the numbers, are ours.
    """
    blocks = [Block(block.title, [row for row in block.rows if any(row[1:])]) for block in blocks]
    rows = [row for block in blocks for row in block.rows]
    names_pt = max(_width_pt(row[0].replace("$", "S")) for row in [["Policy"], *rows])
    widths = [
        _GAP_PT + max(map(_width_pt, [head, *(row[i] for row in rows)])) for i, head in enumerate(header, 1)
    ]
    parts: list[list[int]] = [[]]
    for i, width in enumerate(widths):
        if parts[-1] and sum(widths[j] for j in parts[-1]) + width > _COLUMN_PT - _LEAST_NAME_PT:
            parts.append([])
        parts[-1].append(i)
    tabulars = []
    for part in parts:
        room = _COLUMN_PT - sum(widths[i] for i in part)
        first = "l" if names_pt <= room else f"p{{{int(room)}pt}}"
        lines = [rf"{{\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT / 2}pt}}%"]
        lines += [rf"\begin{{tabular}}{{@{{}}{first}{'r' * len(part)}@{{}}}}", r"\toprule"]
        if title:
            lines.append(_row(["", rf"\multicolumn{{{len(part)}}}{{c}}{{{with_symbols(title)}}}"]))
        lines.append(_row(["Policy", *(with_symbols(header[i]) for i in part)]))
        for block in blocks:
            if not block.rows:
                continue
            heading = rf"\multicolumn{{{len(part) + 1}}}{{@{{}}l}}{{\emph{{{with_symbols(block.title)}}}}}"
            lines.append(r"\midrule")
            if block.title:
                lines.append(_row([heading]))
            lines += [_row([_name(row[0], room), *(_number(row[i + 1]) for i in part)]) for row in block.rows]
        tabulars.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}}"]))
    return tabulars
