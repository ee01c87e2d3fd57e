"""Long work's progress in a JSON file. docs/long-runs.md describes the format."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from typing import Any

from udfast._work.atomic import atomic_write

SAVE_SECONDS = 1.0
REMEDY = "it is left as it is; name another file, or delete it to start again"


def _checksum(setup: object, state: object) -> str:
    return hashlib.sha256(json.dumps([setup, state], sort_keys=True).encode()).hexdigest()


class Checkpoint:
    """The file at ``path`` for one ``setup`` of one ``kind`` of work. Without a path, nothing."""

    def __init__(self, path: Any, kind: str, version: int, setup: dict[str, Any]) -> None:
        if path is not None and not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a file's path, not {path!r:.60}")
        self.path, self._kind, self._setup = path, kind, setup
        self._header = {"format": f"udfast {kind} checkpoint", "version": version}
        self._version = version
        self._next_save = time.monotonic() + SAVE_SECONDS

    def load(self) -> Any:
        """The saved state, or None if there is none yet. Any other file is refused."""
        path = self.path
        if path is None or not os.path.exists(path):
            return None
        with open(path, "rb") as file:
            contents = file.read()
        if not contents:
            return None
        try:
            stored = json.loads(contents)
            kind, version = stored["format"], int(stored["version"])
        except (ValueError, TypeError, KeyError):
            kind = None
        if kind != self._header["format"]:
            raise ValueError(f"{path} is damaged, or not a {self._kind}'s checkpoint; {REMEDY}")
        if version > self._version:
            raise ValueError(
                f"{path} is a checkpoint of version {version}; upgrade udfast to use it"
            )
        if stored.get("sha256") != _checksum(stored.get("setup"), stored.get("state")):
            raise ValueError(f"the checkpoint {path} is damaged; {REMEDY}")
        for name, value in self._setup.items():
            if stored["setup"].get(name) != value:
                raise ValueError(
                    f"the checkpoint {path} is of another set-up, with {name} "
                    f"{stored['setup'].get(name)!s:.60} and not {value!s:.60}; {REMEDY}"
                )
        return stored["state"]

    def save(self, describe_state: Callable[[], Any]) -> None:
        if self.path is None:
            return
        started, state = time.monotonic(), describe_state()
        stored = {**self._header, "setup": self._setup, "state": state}
        stored["sha256"] = _checksum(self._setup, state)
        with atomic_write(self.path) as file:
            file.write(json.dumps(stored).encode() + b"\n")
        now = time.monotonic()
        self._next_save = now + max(SAVE_SECONDS, 20 * (now - started))  # slow disks save less

    def save_if_due(self, describe_state: Callable[[], Any]) -> None:
        if time.monotonic() >= self._next_save:
            self.save(describe_state)
