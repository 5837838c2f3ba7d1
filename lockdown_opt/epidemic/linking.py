"""Compiles each piece of code once, and loads it without the compiler.

Numba would turn each function into machine code, and do so again in every function that calls it, however
deep. Here a part is compiled only within its kernels, and a kernel calls the machine code of other kernels.
"""

from importlib import import_module
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys


class _Callee(NamedTuple):
    """A kernel, as the machine code of its callers refers to it."""

    module: str
    name: str
    argument_types: tuple[Any, ...]
    symbol: str

    def load(self) -> None:
        """Numba numbers its symbols, so the kernel may have another one by now."""
        kernel = getattr(import_module(self.module), self.name)
        kernel.compile(self.argument_types)
        compiled = kernel.overloads[self.argument_types]
        binding.add_symbol(self.symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


class _KernelLibrary(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.callees: set[_Callee] = set()
        self.enable_object_caching()

    def add_linking_library(self, library: Any) -> None:
        if hasattr(library, "as_callee"):
            self.callees.add(library.as_callee)
        else:
            self.callees.update(getattr(library, "callees", ()))
            super().add_linking_library(library)

    def _optimize_functions(self, ll_module: Any) -> None:
        """The passes over the whole kernel repeat this work."""
        ll_module.data_layout = self._codegen._data_layout

    def serialize_using_object_code(self) -> Any:
        """Numba would add all the code once more, for callers to copy. They need only its names."""
        names = (function.name for function in self.get_defined_functions())
        stubs = binding.parse_assembly("\n".join(f'define void @"{name}"() {{ ret void }}' for name in names))
        return self.name, "object", (self._get_compiled_object(), stubs.as_bitcode())


class _PartLibrary(_KernelLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which is remembered
        # All that is left to load is the variable in which Numba notes each function's environment.
        variables = [str(each) for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        self._final_module = binding.parse_assembly("\n".join(variables))


class KernelCompiler(Compiler):
    library = _KernelLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class PartCompiler(KernelCompiler):
    library = _PartLibrary


class _WithCallees(CompileResultCacheImpl):
    def reduce(self, compiled: Any) -> Any:
        return compiled.library.callees, super().reduce(compiled)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        callees, code = payload
        for callee in callees:
            callee.load()
        return super().rebuild(target_context, code)


class KernelCache(FunctionCache):
    _impl_class = _WithCallees

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it needs to compile, which takes longer than loading every kernel."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if compiled := self._load_overload(sig, target_context):
                self._make_callable(compiled)
            return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        self._make_callable(data)
        super().save_overload(sig, data)

    def _make_callable(self, compiled: Any) -> None:
        function = self._py_func
        symbol = compiled.fndesc.llvm_func_name
        compiled.library.as_callee = _Callee(function.__module__, function.__name__, compiled.signature.args, symbol)
