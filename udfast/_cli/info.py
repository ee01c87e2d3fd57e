"""``udfast info``: describes this installation, or one code."""

import argparse
import os
import platform
from importlib import metadata
from typing import Any

import udfast
from udfast._backend import available_backends, backend
from udfast._cli import codes

EXTRAS = {"plot": "matplotlib", "mat": "scipy", "dask": "distributed"}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "info",
        help="describe this installation, or a code",
        description="Print the version, the backend and the built-in codes, or facts about CODE.",
    )
    parser.add_argument("code", nargs="?", metavar="CODE", help=codes.CODE_HELP)


def _extra(name: str) -> str:
    try:
        return f"{EXTRAS[name]} {metadata.version(EXTRAS[name])}"
    except metadata.PackageNotFoundError:
        return f"not installed (pip install 'udfast[{name}]')"


def _installation() -> dict[str, object]:
    return {
        "udfast": udfast.__version__,
        "backend": backend(),
        "available backends": f"{', '.join(available_backends())} (UDFAST_BACKEND forces one)",
        "machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} CPUs",
        "Python": platform.python_version(),
        "NumPy": metadata.version("numpy"),
        **{f"extra {name}": _extra(name) for name in EXTRAS},
        "codes": "\n".join(map(codes.usage, codes.families())),
    }


def _code(spec: str) -> dict[str, object]:
    code = codes.load_code(spec)
    return {
        "code": code.name,
        "chips": code.chips,
        "users": code.users,
        "users per chip": f"{code.users / code.chips:.4g}",
        "Eb": f"{2 * code.noise_var(0):.6g}",
        "methods": ", ".join(code.methods) or "none",
    }


def run(args: argparse.Namespace) -> int:
    facts = _installation() if args.code is None else _code(args.code)
    margin = max(map(len, facts)) + 2
    for name, value in facts.items():
        print(f"{name + ':':<{margin}}" + str(value).replace("\n", "\n" + " " * margin))
    return 0
