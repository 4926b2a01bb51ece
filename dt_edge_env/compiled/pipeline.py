"""Our changes to Numba's compiler pipeline.

Every kernel has two variants. A record's attribute `extended` is known when a kernel is compiled. In the
plain variant, the code under `if net.extended:` is dropped before Numba looks at it, so it costs no time to
run and none to compile.

Numba optimises each function with all that it calls, and makes machine code of it, at every level of the
calls. Here that is done once, for the function that Python calls.
"""

import logging
import multiprocessing
from functools import cache
from types import SimpleNamespace
from typing import Any

from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import IRProcessing

from .lowering import HintedLowering


@register_pass(mutates_CFG=False, analysis_only=False)
class _FixVariant(FunctionPass):
    """Make `.extended` a constant, which Numba's own pruning of dead branches then follows."""

    _name = "dt_edge_fix_variant"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        variants = [kind.extended for kind in state.args if hasattr(kind, "extended")]
        if variants:
            for block in state.func_ir.blocks.values():
                for statement in block.find_insts(ir.Assign):
                    value = statement.value
                    if isinstance(value, ir.Expr) and value.op == "getattr" and value.attr == "extended":
                        statement.value = ir.Const(variants[0], statement.loc)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


class _InnerLibrary(JITCodeLibrary):
    """The code of a function that only other kernels call. It is linked into them, and never run itself."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@cache
def _announce() -> None:
    if multiprocessing.parent_process() is not None:  # every worker of a comparison would say it again
        return
    logging.getLogger("dt_edge_env").warning(
        "dt-edge: compiling. This takes some seconds for each new environment, and the result is cached."
    )


class Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        _announce()
        if self.state.flags.no_cpython_wrapper:
            self.state.library = _InnerLibrary(
                self.state.targetctx.codegen(), self.state.func_id.func_qualname
            )
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_FixVariant, IRProcessing)
        passes.passes = [
            (HintedLowering if step is NativeLowering else step, text) for step, text in passes.passes
        ]
        passes.finalize()
        return [passes]
