"""A progress bar that stays out of sight, and unimported, for short work."""

import sys
import time
from typing import Any, Self

QUIET_SECONDS = 1.5


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Shows a tqdm bar on standard error.

    ``show=True`` draws it at once and ``False`` never. ``None`` draws it on a terminal or in a
    notebook, once the work has taken ``QUIET_SECONDS``. Other keywords go to tqdm.
    """

    def __init__(self, description: str, show: bool | None = None, **options: Any) -> None:
        if show is not None and not isinstance(show, bool):
            raise TypeError(f"progress must be True, False or None, not {show!r}")
        self._options = {"desc": description, "leave": False, "unit_scale": True, **options}
        self._wanted = _someone_is_watching() if show is None else show
        self._appears_at = time.perf_counter() + (0 if show else QUIET_SECONDS)
        self._bar: Any = None

    def update(self, done: float, total: float | None = None, note: str = "") -> None:
        """Reports the work done so far, out of ``total`` where that is known."""
        if self._bar is None:
            if not self._wanted or time.perf_counter() < self._appears_at:
                return
            from tqdm import tqdm

            self._bar = tqdm(initial=done, total=total, postfix=note, miniters=0, **self._options)
        self._bar.total = total
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
