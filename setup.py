"""The compiled modules and their flags. Metadata lives in pyproject.toml.

The folders of ``CORE`` need no Python. They are compiled to objects, which are linked into each
module of ``bindings``. Any other ``src_pyx/FOLDER/NAME.pyx`` becomes ``udfast._kernels.NAME``.
``NAME_simd.pyx`` is compiled for each backend; outside the core, as ``_kernels.BACKEND.NAME``.
"""

import os
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

SOURCES = Path("src_pyx")
CORE = ("recursive", "decomposition", "library")
INCLUDES = [str(SOURCES), "udfast/include"]
HEADERS = [path.as_posix() for path in (*SOURCES.rglob("*.h"), Path("udfast/include/udfast.h"))]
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


BACKENDS = ["baseline", "avx2"] if targets_x86_64() else ["baseline"]


def extension(name: str, source: Path) -> Extension:
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=INCLUDES,
        depends=list(HEADERS),
        define_macros=[("Py_LIMITED_API", "0x030B0000")] * STABLE_ABI,
        py_limited_api=STABLE_ABI,
    )


def module_name(pyx: Path, backend: str) -> str:
    if pyx.parent.name in CORE:
        return f"udfast_core_{pyx.parent.name}_{pyx.stem}_{backend}"
    if pyx.stem.endswith("_simd"):
        return f"udfast._kernels.{backend}.{pyx.stem.removesuffix('_simd')}"
    return f"udfast._kernels.{pyx.stem}"


def translate(backend: str) -> list[Extension]:
    pattern = "*/*.pyx" if backend == "baseline" else "*/*_simd.pyx"
    modules = [extension(module_name(pyx, backend), pyx) for pyx in sorted(SOURCES.glob(pattern))]
    if backend == "baseline":
        modules.append(extension(RUNTIME, BUILD / "_udfast_runtime.c"))
    return cythonize(
        modules,
        build_dir=str(BUILD / backend),
        include_path=[str(SOURCES), "."],
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=RUNTIME,
    )


class BuildKernels(build_ext):
    """Compiles the core first, and adds flags once the compiler is known."""

    def add_flags(self, ext: Extension) -> None:
        avx2 = "avx2" in ext.name
        ext.define_macros = [
            *ext.define_macros,
            ("UDFAST_THIS_BACKEND", "avx2" if avx2 else "baseline"),
            ("UDFAST_FASTEST_BACKEND", BACKENDS[-1]),
        ]
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/O2", "/fp:precise", *(["/arch:AVX2"] * avx2)]
            return
        # Fused multiply-adds would make results depend on the backend.
        ext.extra_compile_args = ["-O3", "-g0", "-ffp-contract=off", *(["-mavx2"] * avx2)]
        ext.extra_compile_args += ["-Wno-unused-function", "-Wno-unused-label"]  # Cython's own
        if "sum_product" in ext.name:  # its loops are short, with small bodies
            ext.extra_compile_args.append("-funroll-loops")
        if ext in core:
            ext.extra_compile_args += ["-fvisibility=hidden", "-ffunction-sections"]
        ext.extra_link_args = [
            "-Wl,-dead_strip" if sys.platform == "darwin" else "-Wl,--gc-sections"
        ]
        if SANITIZE:
            checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
            ext.extra_compile_args += ["-O1", "-g1", "-fno-wrapv", *checks]
            ext.extra_link_args += checks

    def compile_core(self, part: Extension) -> str:
        (target,) = self.compiler.object_filenames(part.sources, output_dir=self.build_temp)
        if self.force or newer_group([*part.sources, *part.depends], target):
            self.compiler.compile(
                part.sources,
                output_dir=self.build_temp,
                macros=[*part.define_macros, ("CYTHON_NO_PYINIT_EXPORT", "1")],
                include_dirs=part.include_dirs,
                extra_postargs=part.extra_compile_args,
            )
        return target

    def build_extensions(self) -> None:
        for ext in (*core, *self.extensions):
            self.add_flags(ext)
        with ThreadPoolExecutor(self.parallel or 1) as pool:
            objects = list(pool.map(self.compile_core, core))
        for ext in self.extensions:
            if Path(ext.sources[0]).parent.name == "bindings":
                ext.extra_objects = objects
                ext.depends += objects
        super().build_extensions()


BUILD.mkdir(parents=True, exist_ok=True)
translated = [ext for backend in BACKENDS for ext in translate(backend)]
core = [ext for ext in translated if ext.name.startswith("udfast_core_")]

setup(
    ext_modules=[ext for ext in translated if ext not in core],
    cmdclass={"build_ext": BuildKernels},
    options={
        "build": {"build_base": str(BUILD)},
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
