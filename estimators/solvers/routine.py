"""A lighter way to compile the solvers' many helpers."""

from typing import Any

from ofdmsim.jit import Function, kernel


def routine(function: Function) -> Function:
    """A kernel that allocates nothing and that only other kernels may call.

    Without a Python entry point and reference counts, it compiles in about half the time.
    """
    dispatcher: Any = kernel(function)
    dispatcher.targetoptions.update(no_cpython_wrapper=True, _nrt=False)
    return dispatcher
