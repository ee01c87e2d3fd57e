"""Builds C programs against the installed package, as its users would."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import udfast

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"

# On Windows, setuptools finds the compiler that built udfast.
needs_compiler = pytest.mark.skipif(
    os.name != "nt" and shutil.which("cc") is None, reason="no C compiler is installed"
)


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def python(*arguments):
    return output_of(sys.executable, *arguments)


def config(*flags):
    # A module's fixtures start in the checkout, whose unbuilt source folder -P hides.
    return python("-P", "-m", "udfast", "config", *flags).strip()


def build_program(source, flags):
    """Compiles one file in the current folder, with flags as ``udfast config`` prints them."""
    shutil.copy(source, "program.c")
    if os.name != "nt":
        output_of("cc", "-Wall", "-Werror", "program.c", *shlex.split(flags), "-o", "program")
        return Path("program").resolve()
    import setuptools  # noqa: F401, I001  (it provides distutils)
    from distutils.ccompiler import new_compiler

    *includes, library = (word.strip('"') for word in shlex.split(flags, posix=False))
    compiler = new_compiler()
    objects = compiler.compile(["program.c"], extra_postargs=includes)
    compiler.link_executable([*objects, library], "program")
    shutil.copy(Path(udfast.get_library_dir(), "udfast.dll"), ".")
    return Path("program.exe").resolve()
