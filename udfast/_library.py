"""Where compilers find the C header and the C library."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def get_include() -> str:
    """The folder that holds ``udfast.h``, for the include path of a C, C++ or Cython build.

    Returns
    -------
    str
        An absolute path inside the installed package.

    Examples
    --------
    >>> Path(get_include(), "udfast.h").is_file()
    True
    """
    return str(PACKAGE / "include")


def get_library_dir() -> str:
    """The folder that holds libudfast, the C library that decodes without Python.

    The command ``udfast config`` prints the flags that link a program with it.

    Returns
    -------
    str
        An absolute path inside the installed package. The library there is ``libudfast.so``,
        ``libudfast.dylib``, or ``udfast.dll`` with its import library ``udfast.lib``.

    Raises
    ------
    FileNotFoundError
        If udfast was installed without the library. The message gives the linker's reason.

    Examples
    --------
    >>> any(Path(get_library_dir()).glob("*udfast.*"))
    True
    """
    folder = PACKAGE / "lib"
    link_error = folder / "link-error.txt"
    if link_error.exists():
        reason = link_error.read_text("utf-8").strip()
        raise FileNotFoundError(
            f"udfast was installed without its C library, which could not be linked: {reason:.1000}"
        )
    if not any(folder.glob("*udfast.*")):
        raise FileNotFoundError(f"the C library is missing from {folder}; install udfast again")
    return str(folder)
