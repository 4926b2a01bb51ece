"""A Sphinx extension that writes equations as MathML. Browsers draw it with no script and no network."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def as_mathml(node: nodes.Element, display: str) -> str:
    mathml = convert(node.astext(), display=display).replace("\\_", "_")
    if "\\" in mathml:  # the converter passes an unknown command on as text
        logging.getLogger(__name__).warning("cannot convert the equation %s", node.astext(), location=node)
    return mathml


def write_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(as_mathml(node, "inline"))
    raise nodes.SkipNode


def write_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="math">{as_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (write_inline, None), (write_block, None))
    return {"parallel_read_safe": True}
