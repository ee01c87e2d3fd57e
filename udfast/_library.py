"""Where compilers find the C interface."""

from pathlib import Path


def get_include() -> str:
    """The folder that holds ``udfast.h``, for the include path of a C, C++ or Cython build."""
    return str(Path(__file__).parent / "include")
