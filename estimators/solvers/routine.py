"""A lighter way to compile the solvers' many helpers."""

from typing import Any, cast

import numba

from ofdmsim.jit import Function, inline


def routine(function: Function) -> Function:
    """An inlined helper that allocates nothing and that only kernels may call.

    Without a Python entry point, reference counts and a cache of its own, it compiles in about half the time.
    """
    options = cast(Any, inline(function)).targetoptions | {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.jit(**options)(function))
