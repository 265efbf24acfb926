"""Turn a kernel into machine code, with no more of Numba's work than that takes.

Left to itself, Numba optimises every helper and generates its machine code, and then does both again
within each caller. Here a helper stops at LLVM's IR, and a kernel is linked and optimised once.
"""

import functools
import importlib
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

from pelstream.compute import entry
from pelstream.compute.arrays import Group
from pelstream.compute.simd import arithmetic  # noqa: F401  (it defines the operators on lanes)

Signature = tuple[Any, ...]  # a Numba type for each argument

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
        context = state.targetctx
        if isinstance(step, typed_passes.NopythonTypeInference):  # or no helper could return a view
            state.targetctx = context.subtarget(enable_nrt=True)
        step.run_pass(state)
        state.targetctx = context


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


@functools.cache
def intrinsic_type(module: str, name: str, arguments: tuple[int, ...]) -> Any:
    """For a `simd.Intrinsic`."""
    function = getattr(importlib.import_module(module), name)
    function, target = function(*arguments) if arguments else function, registry.cpu_target
    target.typing_context.refresh()
    target.target_context.refresh()
    return target.typing_context.resolve_value_type(function)


@global_compiler_lock
def machine_code(function: Callable[..., Any], signature: Group, symbol: str) -> bytes:
    """An object file. It exports `symbol`, for `loader.load`."""
    own, arguments = dispatcher(function, False), tuple(map(entry.numba_type, signature.members))
    own.compile(arguments)
    body = own.overloads[arguments]
    generator = body.target_context.codegen()
    library = _Unlinked(generator, symbol)
    library.add_linking_library(body.library)
    with body.target_context.push_code_library(library):
        library.add_ir_module(entry.module_for(body, signature, symbol))
    module = library.linked()
    # Other names are unique only within the process that gave them.
    for value in (*module.functions, *module.global_variables):
        if value.name != symbol and not value.is_declaration:
            value.linkage = "internal"
    module.verify()
    builder = generator._pass_builder()
    builder.getModulePassManager().run(module, builder)
    if wanted := [each.name for each in module.functions if each.name.startswith(("numba_", "NRT_"))]:
        raise TypeError(f"{function.__name__} needs Numba's own {wanted[0]}, which a job does not load")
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
