"""Runs many kernels in one call. Their arrays are bound once, so each run reads what those hold at that moment."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

# A call is a kernel's name and its arguments. It may instead be a Python function without arguments, with an optional
# byte that must be set for the function to run.
Call = tuple[Any, ...]
# A program returns the results of all its kernels, in their order.
Program = Callable[..., tuple[float, ...]]


class Given(NamedTuple):
    """Stands for one of the arguments with which the program is run."""

    place: int


def program_of(calls: Iterable[Call], kernel_named: Callable[[str], Any]) -> Program:
    steps = list(calls)

    def run(*given: Any) -> tuple[float, ...]:
        results: list[float] = []
        for head, *arguments in steps:
            if isinstance(head, str):
                results += kernel_named(head)(*(given[x.place] if isinstance(x, Given) else x for x in arguments)) or ()
            elif not arguments or arguments[0][0]:
                head()
        return tuple(results)

    return run
