"""Runs the benchmarks: ``python benchmarks/run.py [NAME ...]``.

Each ``bench_NAME.py`` beside this file has a ``run()``.
"""

import argparse
import os
import platform
import sysconfig
from importlib import import_module
from pathlib import Path


def cpu_name() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def main() -> None:
    files = sorted(Path(__file__).parent.glob("bench_*.py"))
    known = [path.stem.removeprefix("bench_") for path in files]
    parser = argparse.ArgumentParser(description="Measure udfast beside its baselines and peers.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(known)}")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark named {', '.join(unknown)}; choose from {', '.join(known)}")

    # Peers get one thread, as udfast does. BLAS reads these when NumPy is imported.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    import numpy as np

    import udfast

    print(f"CPU: {cpu_name()}, {os.cpu_count()} cores; backend: {udfast.backend()}")
    print(
        f"udfast {udfast.__version__}, NumPy {np.__version__}, Python {platform.python_version()}, "
        f"compiler {sysconfig.get_config_var('CC') or platform.python_compiler()}"
    )
    for name in names:
        print(f"\n== {name}", flush=True)
        import_module(f"bench_{name}").run()


if __name__ == "__main__":
    main()
