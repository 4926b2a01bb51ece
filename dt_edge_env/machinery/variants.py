"""Two compiled variants of every kernel, from one source.

A record's attribute `extended` is known when a kernel is compiled. In the plain variant, the code under
`if net.extended:` is dropped before Numba looks at it, so it costs no time to run and none to compile.
"""

from typing import Any

from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import IRProcessing


@register_pass(mutates_CFG=False, analysis_only=False)
class _FixVariant(FunctionPass):
    """Make `.extended` a constant, which Numba's own pruning of dead branches then follows."""

    _name = "dt_edge_fix_variant"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        variants = [kind.extended for kind in state.args if hasattr(kind, "extended")]
        for block in state.func_ir.blocks.values() if variants else ():
            for statement in block.find_insts(ir.Assign):
                value = statement.value
                if isinstance(value, ir.Expr) and value.op == "getattr" and value.attr == "extended":
                    statement.value = ir.Const(variants[0], statement.loc)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


class Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_FixVariant, IRProcessing)
        passes.finalize()
        return [passes]
