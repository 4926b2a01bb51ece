"""A Sphinx extension that keeps internals out of the reference."""

from typing import Any

from sphinx.application import Sphinx

# Users get these objects from the library, so their constructors are internal.
MADE_FOR_USERS = ("BatchOutcome", "BatchView", "Comparison", "Outcome", "RandomDraws", "View")


def skip_foreign(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """Skip what a class has from Python or pydantic, such as a named tuple's `count`."""
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    is_ours = (getattr(function, "__module__", None) or "").startswith("dt_edge_")
    if not is_ours or name.startswith("model_"):
        return True
    return None


def shorten_signature(app: Sphinx, what: str, name: str, *_: Any) -> tuple[str, None] | None:
    name = name.rpartition(".")[2]
    if what == "class" and name in MADE_FOR_USERS:
        return "", None
    if what == "class" and name == "Scenario":
        return "(**fields)", None
    return None


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("autodoc-process-signature", shorten_signature)
    return {"parallel_read_safe": True}
