"""Compiles the parts of kernels only as far as linking needs.

Numba would optimise each part and turn it into machine code, and do so again in every function that
calls it, however deep. Only a kernel's machine code ever runs.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnly(JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which is remembered
        # All that is left to load is the variable in which Numba notes each function's environment.
        variables = [str(each) for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        self._final_module = binding.parse_assembly("\n".join(variables))


class PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()
