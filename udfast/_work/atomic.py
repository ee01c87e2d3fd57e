"""Replaces a file in one step, so that it is never seen half written."""

import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

RETRY_SECONDS = (0.01, 0.02, 0.04, 0.08, 0.16, 0.32)


def _replace(source: str, target: str) -> None:
    """Windows refuses while another program, such as a virus scanner, has either file open."""
    for pause in RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    return os.replace(source, target)


@contextmanager
def atomic_write(path: "str | os.PathLike[str]") -> Iterator[IO[bytes]]:
    """A binary file that takes the place of ``path`` if the block ends without an error."""
    path = os.fspath(path)
    mode = os.stat(path).st_mode if os.path.exists(path) else None
    if mode is not None and not (stat.S_ISREG(mode) and os.access(path, os.W_OK)):
        with open(path, "wb") as file:  # a pipe or a device; anything else fails here
            yield file
        return
    target = os.path.realpath(path)  # a link stays a link
    temporary = os.path.join(os.path.dirname(target), f".udfast-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            os.chmod(temporary, stat.S_IMODE(mode))
        _replace(temporary, target)
    except BaseException as error:
        with suppress(OSError):
            os.remove(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            error.filename = path
        raise
