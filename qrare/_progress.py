"""Report which long step is under way to a listener, such as the command line. The library prints nothing."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Listener = Callable[[str], AbstractContextManager[object]]
"""Takes a step's description, and returns the context that is held while the step runs."""

log = logging.getLogger("qrare")
_listener: ContextVar[Listener] = ContextVar("qrare_listener", default=nullcontext)


@contextmanager
def step(description: str) -> Iterator[None]:
    """Mark a stretch of work that may take long."""
    log.debug(description)
    with _listener.get()(description):
        yield


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Enter ``listener(description)`` around every step inside this block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
