"""From LLVM's intermediate form to a function in memory, through Numba's own LLVM and the compile cache."""

from typing import Any

import llvmlite
import llvmlite.binding as llvm
from llvmlite import ir

from .. import compile_cache
from ..jit import COMPILER_LOCK, target
from .vector import F64, I64

_MOST_OPTIMISED = 60_000  # instructions. The time to optimise grows with their square, and would soon be minutes


class Module:
    """Functions of two arrays of floats and an integer, giving an integer. `intrinsics.call` calls them."""

    def __init__(self) -> None:
        self._ir = ir.Module("model")
        self._symbols: list[str] = []
        self._engine: Any = None  # owns the machine code

    def function(self) -> tuple[Any, Any, Any, Any]:
        """Start the next function; gives its builder and its three arguments. The two arrays must not overlap."""
        self._symbols.append(f"f{len(self._symbols)}")
        function = ir.Function(self._ir, ir.FunctionType(I64, [F64.as_pointer()] * 2 + [I64]), self._symbols[-1])
        function.attributes.add("nounwind")
        first, second, number = function.args
        first.add_attribute("noalias")
        second.add_attribute("noalias")
        return ir.IRBuilder(function.append_basic_block()), first, second, number

    def compile(self) -> list[int]:
        """The address of each function. They are valid for as long as this object lives."""
        text = str(self._ir)
        huge = text.count("\n") > _MOST_OPTIMISED
        with COMPILER_LOCK:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            triple, cpu, features = target()
            machine = llvm.Target.from_triple(triple).create_target_machine(
                cpu, features, opt=0 if huge else 2, jit=True
            )
            code = compile_cache.fetch(
                "\n".join([llvmlite.__version__, triple, cpu, features, text]), lambda: _object(text, machine, huge)
            )
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self._ir = None
            return [self._engine.get_function_address(symbol) for symbol in self._symbols]


def _object(text: str, machine: Any, huge: bool) -> bytes:
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_new_module_pass_manager()
    if not huge:
        passes.add_instruction_combine_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))
