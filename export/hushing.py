"""Converters chatter on both standard streams, from Python and from C++. Our own output must stay readable."""

import contextlib
import os
import warnings
from collections.abc import Iterator


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    kept = {stream: os.dup(stream) for stream in (1, 2)}
    with open(os.devnull, "w") as void, contextlib.redirect_stdout(void), contextlib.redirect_stderr(void):
        for stream in kept:
            os.dup2(void.fileno(), stream)
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        finally:
            for stream, copy in kept.items():
                os.dup2(copy, stream)
                os.close(copy)
