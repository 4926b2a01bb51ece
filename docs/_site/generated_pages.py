"""A Sphinx extension that adds what plain Markdown cannot say, so that the pages need no special syntax.

- The lists of links in docs/index.md become the table of contents.
- The names in the tables of docs/api.md become links to the reference.
- docs/reference/commands.rst gets the help of every command, from the parser.
"""

import os
import re
import textwrap
from typing import Any
from unittest import mock

from sphinx.application import Sphinx

from dt_edge_bench.cli.arguments import make_parser


def with_table_of_contents(page: str) -> str:
    for section in page.split("\n## ")[1:]:
        lines = ["```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}", ""]
        for title, path in re.findall(r"(?m)^- \[(.+?)\]\((.+?)\)", section):
            lines.append(f"{title} <{path}>")
        page += "\n" + "\n".join(lines) + "\n```\n"
    return page


def with_linked_names(page: str) -> str:
    lines, module = [], None
    for line in page.splitlines():
        if line.startswith("## "):
            module = re.match(r"## `([\w.]+)`", line)
        elif module and line.startswith("| `"):
            names, rest = line.split(" | ", 1)
            line = re.sub(r"`(\w+)`", rf"{{py:obj}}`~{module[1]}.\1`", names) + " | " + rest
        lines.append(line)
    return "\n".join(lines)


def with_commands(page: str) -> str:
    (commands,) = (action.choices for action in make_parser()._actions if action.choices)
    for name, parser in commands.items():
        with mock.patch.dict(os.environ, COLUMNS="90", NO_COLOR="1"):
            text = textwrap.indent(parser.format_help(), "   ")
        title = f"dt-edge {name}"
        page += f"\n{title}\n{'-' * len(title)}\n\n.. code-block:: text\n\n{text}\n"
    return page


ADDITIONS = {
    "docs/index": with_table_of_contents,
    "docs/api": with_linked_names,
    "docs/reference/commands": with_commands,
}


def complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name in ADDITIONS:
        source[0] = ADDITIONS[name](source[0])


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", complete_page)
    return {"parallel_read_safe": True}
