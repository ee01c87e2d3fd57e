"""Ctrl-C for tests."""

import _thread
import gc
import threading
from contextlib import contextmanager

import pytest


@contextmanager
def interrupted(after=0.1):
    """Expects Ctrl-C to end the block. The timer lives inside ``raises``, so it kills no worker."""
    timer = threading.Timer(after, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):  # noqa: PT012
        try:
            gc.disable()  # Hypothesis has a callback there, which would swallow the interrupt
            timer.start()
            yield
        finally:
            gc.enable()
            timer.cancel()
            timer.join()
