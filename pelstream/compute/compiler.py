"""Turn a kernel into machine code, with no more of Numba's work than that takes.

Left to itself, Numba optimises every helper and generates its machine code, and then does both again
within each caller. Here a helper stops at LLVM's IR, and a kernel is linked and optimised once.
"""

import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import (
    codegen,
    compiler,
    compiler_machinery,
    datamodel,
    registry,
    typed_passes,
    untyped_passes,
)
from numba.core.compiler_lock import global_compiler_lock

from pelstream.compute.arrays import Signature

# Kernels never allocate, so reference counting is off: it would cost an atomic
# operation for each array handed to a helper.
_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}
# Numba's others are for what kernels do without: closures, `with`, `raise`, whole-array expressions,
# and releasing references.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.InlineOverloads,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Unlinked(codegen.JITCodeLibrary):
    """A function's IR, tidied, with a list of the libraries that it calls. It never runs as it is."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def add_ir_module(self, module: Any) -> None:
        self._final_module.link_in(llvm.parse_assembly(str(module)))

    def finalize(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def linked(self) -> Any:
        """A module that holds it and all that it calls."""
        libraries = [self]
        for each in libraries:
            if isinstance(each, _Unlinked):  # Numba's own already hold all that they call
                libraries += [
                    other for other in dict.fromkeys(each._linking_libraries) if other not in libraries
                ]
        module = self._final_module.clone()
        for each in libraries[1:]:
            module.link_in(codegen.JITCodeLibrary._get_module_for_linking(each), preserve=True)
        return module

    def _get_module_for_linking(self) -> Any:
        """For an ordinary Numba function that calls one of ours."""
        module = self.linked()
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return module


class _Passes(compiler_machinery.PassManager):
    def _runPass(self, index: int, step: Any, state: Any) -> None:  # noqa: N802
        """Numba's own checks and rebuilds its IR after each pass."""
        step.analysis = self._analysis
        step.run_pass(state)


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _Unlinked(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        passes = _Passes("nopython")
        for each in _PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]


class _Dispatcher(registry.CPUDispatcher):
    def get_call_template(self, arguments: Signature, keywords: Any) -> Any:
        """Numba would compile a helper again for each constant that it is given. LLVM folds them anyway."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


@functools.cache
def dispatcher(function: Callable[..., Any], inlined: bool) -> Any:
    """What compiled code calls in place of `function`."""
    return _Dispatcher(function, targetoptions=_OPTIONS | {"forceinline": inlined}, pipeline_class=_Pipeline)


@global_compiler_lock
def machine_code(function: Callable[..., Any], signature: Signature, symbol: str) -> bytes:
    """An object file. It exports `symbol`, for Python to call, and Numba's `symbol`.environment."""
    own = dispatcher(function, False)
    own.compile(signature)
    body = own.overloads[signature]
    context, description = body.target_context, body.fndesc
    generator = context.codegen()
    wrapper = _Unlinked(generator, symbol)
    wrapper.add_linking_library(body.library)
    with context.push_code_library(wrapper):
        context.create_cpython_wrapper(wrapper, description, body.environment, body.call_helper, True)
    module = wrapper.linked()
    entry = module.get_function(description.llvm_cpython_wrapper_name)
    for attribute in ("noinline", "optnone"):  # it only unpacks arguments, at great length
        entry.add_function_attribute(attribute)
    exports = {
        description.llvm_cpython_wrapper_name: symbol,
        context.get_env_name(description): f"{symbol}.environment",
    }
    # Other names are unique only within the process that gave them.
    for value in (*module.functions, *module.global_variables):
        if value.name in exports:
            value.name, value.linkage = exports[value.name], "external"
        elif not value.is_declaration:
            value.linkage = "internal"
    module.verify()
    builder = generator._pass_builder()
    builder.getModulePassManager().run(module, builder)
    return bytes(generator._tm.emit_object(module))


class _Whole:
    """Passes a value to a function as it is."""

    def __init__(self, model: Any) -> None:
        self.get_argument_type = model.get_value_type

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def take_over_numba() -> None:
    """Save more time, in a process that does nothing but compile kernels: no other can run in it afterwards.

    Numba's own helpers, such as `min`, stay IR too. Arrays are no longer taken apart into a dozen
    arguments for each call, only to be put together again. And the type of `a + b` is worked out once.
    """
    context = registry.cpu_target.target_context
    context.codegen()._library_class = _Unlinked

    def model(kind: Any) -> Any:
        usual = context.data_model_manager.lookup(kind)
        return _Whole(usual) if isinstance(kind, types.Array | types.BaseNamedTuple) else usual

    context.get_arg_packer = functools.partial(datamodel.ArgPacker, SimpleNamespace(lookup=model))

    resolve, known = types.functions.BaseFunction.get_call_type, {}

    def remembered(function: Any, typing: Any, arguments: Signature, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, typing, arguments, keywords)
        return known[key]

    types.functions.BaseFunction.get_call_type = remembered
