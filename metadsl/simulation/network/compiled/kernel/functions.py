"""Marking a Python function as part of the kernel.

With `numba.njit` on each, Numba optimises every function together with all that it calls, and
again for each constant that it is passed: seven minutes for this kernel. So a marked function is
translated once, for its annotated types, into the module of its caller, and that one module is
optimised at the end.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints
from weakref import WeakKeyDictionary

from numba import types
from numba.core import compiler
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from metadsl.simulation.network.compiled.kernel.pointers import numba_type

F = TypeVar("F", bound=Callable[..., Any])

# For each module being built, the functions that are already in it.
_translated: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


def compiled(function: F) -> F:
    return include(function)


def inlined(function: F) -> F:
    """For the few functions that every event passes through."""
    return include(function, inline=True)


def include(function: F, *, body: Any = None, inline: bool = False, **hints: Any) -> F:
    """Let compiled code call `function`, or `body` in its place. `hints` amend its annotations."""
    body = body or function

    @cache
    def signature() -> Any:
        kinds = get_type_hints(body) | hints
        arguments = [_type(kinds[name]) for name in inspect.signature(body).parameters]
        return _type(kinds.get("returns", kinds["return"]))(*arguments)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature()

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, declared: Any, arguments: Any) -> Any:
        known = _translated.setdefault(context.active_code_library, {})
        if body not in known:
            known[body] = _translate(context, body, declared, inline)
        return context.call_internal(builder, known[body], declared, arguments)

    return function


def _type(hint: Any) -> Any:
    if get_origin(hint) is tuple:
        return types.Tuple([_type(item) for item in get_args(hint)])
    return types.none if hint is type(None) else numba_type(hint)


def _translate(context: Any, body: Any, signature: Any, inline: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    # Division by zero gives infinity or NaN as in NumPy, and there is no reference counting.
    flags.error_model, flags.nrt, flags.forceinline = "numpy", False, inline
    return compiler.compile_internal(
        context.typing_context,
        context,
        context.active_code_library,
        body,
        signature.args,
        signature.return_type,
        flags,
        locals={},
    ).fndesc
