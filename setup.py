"""The compiled modules and their flags. Metadata lives in pyproject.toml.

``src_pyx/NAME.pyx`` becomes ``udfast._kernels.NAME``. ``src_pyx/simd/NAME.pyx`` is compiled once
per backend, as ``udfast._kernels.BACKEND.NAME``.
"""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("src_pyx")
# Cython's memoryview code, compiled once for all modules. Its last name must be unique too.
RUNTIME = "udfast._kernels._udfast_runtime"
SANITIZE = os.environ.get("UDFAST_SANITIZE") == "1"
# Off by default, as it slows small calls: see docs/benchmarks.md.
STABLE_ABI = os.environ.get("UDFAST_STABLE_ABI") == "1"
BUILD = Path("build", ("checked" if SANITIZE else "release") + ("-abi3" if STABLE_ABI else ""))
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": SANITIZE,
    "initializedcheck": SANITIZE,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "freethreading_compatible": True,
}


def targets_x86_64() -> bool:
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    return "arm64" not in target and target.endswith(("x86_64", "amd64"))


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=[str(SOURCES), "udfast/include"],
        depends=[path.as_posix() for path in SOURCES.glob("*.h")],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )


def translate(package: str, folder: Path, *others: Extension) -> list[Extension]:
    modules = [extension(f"{package}.{pyx.stem}", pyx) for pyx in sorted(folder.glob("*.pyx"))]
    return cythonize(
        [*modules, *others],
        build_dir=str(BUILD / package),
        include_path=[str(SOURCES), "."],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=RUNTIME,
    )


class BuildKernels(build_ext):
    """Adds flags once the compiler is known."""

    def build_extension(self, ext: Extension) -> None:
        avx2 = ".avx2." in ext.name
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/O2", "/fp:precise", *(["/arch:AVX2"] * avx2)]
        else:
            # Fused multiply-adds would make results depend on the backend.
            ext.extra_compile_args = ["-O3", "-g0", "-ffp-contract=off", *(["-mavx2"] * avx2)]
            if ext.name.endswith(".tree_sweep"):  # its loops are short, with small bodies
                ext.extra_compile_args.append("-funroll-loops")
            if SANITIZE:
                checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
                ext.extra_compile_args += ["-O1", "-g1", "-fno-wrapv", *checks]
                ext.extra_link_args = checks
        super().build_extension(ext)


BUILD.mkdir(parents=True, exist_ok=True)
extensions = translate("udfast._kernels", SOURCES, extension(RUNTIME, BUILD / "_udfast_runtime.c"))
for backend in ["baseline", "avx2"] if targets_x86_64() else ["baseline"]:
    extensions += translate(f"udfast._kernels.{backend}", SOURCES / "simd")

setup(
    ext_modules=extensions,
    cmdclass={"build_ext": BuildKernels},
    options={
        "build": {"build_base": str(BUILD)},
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
