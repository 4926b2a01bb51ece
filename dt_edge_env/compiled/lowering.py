"""Two hints that our kernels give LLVM. They change how fast the code is, and never what it computes."""

from typing import Any

from llvmlite.ir import MDValue
from numba.core import ir
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):
    def setup_function(self, description: Any) -> None:
        """A record's table can always be read, so its addresses may be looked up before a loop."""
        super().setup_function(description)
        arguments = {argument.name: argument for argument in self.function.args}
        for name, kind in zip(description.args, description.argtypes, strict=True):
            if hasattr(kind, "table_bytes"):
                attributes = arguments[f"arg.{name}.0"].attributes
                attributes.dereferenceable, attributes.align = kind.table_bytes, 8

    def lower_inst(self, statement: Any) -> None:
        """Most loops have only a few rounds. Unrolling those takes longer, to compile and to run."""
        super().lower_inst(statement)
        if isinstance(statement, ir.Jump) and self.blkmap[statement.target].is_terminated:  # a jump back
            loop = MDValue(self.module, [], name=str(len(self.module.metadata)))
            loop.operands = loop, self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
            self.builder.block.terminator.set_metadata("llvm.loop", loop)


@register_pass(mutates_CFG=True, analysis_only=False)
class HintedLowering(NativeLowering):
    _name = "dt_edge_lowering"
    lowering_class = _Lower
