"""A simulation's progress in a JSON file. docs/simulation.md describes the format."""

import hashlib
import json
import os
from typing import Any

from udfast._files.atomic import atomic_write

KIND, VERSION = "udfast simulation checkpoint", 1


def _checksum(setup: object, state: object) -> str:
    return hashlib.sha256(json.dumps([setup, state], sort_keys=True).encode()).hexdigest()


def load(path: "str | os.PathLike[str]", setup: dict[str, Any]) -> Any:
    """The saved state, or None if there is none yet. Any other file is refused."""
    try:
        with open(path, "rb") as file:
            contents = file.read()
    except FileNotFoundError:
        return None
    if not contents:
        return None
    remedy = "it is left as it is; name another file, or delete it to start again"
    try:
        stored = json.loads(contents)
        kind, version = stored["format"], int(stored["version"])
    except (ValueError, TypeError, KeyError):
        kind = None
    if kind != KIND:
        raise ValueError(f"{path} is damaged, or not a simulation's checkpoint; {remedy}")
    if version > VERSION:
        raise ValueError(f"{path} is a checkpoint of version {version}; upgrade udfast to use it")
    if stored.get("sha256") != _checksum(stored.get("setup"), stored.get("state")):
        raise ValueError(f"the checkpoint {path} is damaged; {remedy}")
    for name, value in setup.items():
        if stored["setup"].get(name) != value:
            raise ValueError(
                f"the checkpoint {path} is of another set-up, with {name} "
                f"{stored['setup'].get(name)!s:.60} and not {value!s:.60}; {remedy}"
            )
    return stored["state"]


def save(path: "str | os.PathLike[str]", setup: dict[str, Any], state: Any) -> None:
    stored = {"format": KIND, "version": VERSION, "setup": setup, "state": state}
    with atomic_write(path) as file:
        file.write(json.dumps({**stored, "sha256": _checksum(setup, state)}).encode() + b"\n")
