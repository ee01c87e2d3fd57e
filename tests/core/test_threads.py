"""Threads, forks, Ctrl-C, progress and leaks."""

import multiprocessing
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import udfast
from udfast._work import progress

from support.channel import noisy
from support.interrupts import interrupted


@pytest.mark.parametrize("threads", [2, 7])
def test_threads_do_not_change_the_result(threads, rng):
    code = udfast.ternary(4)
    y = noisy(code, 50_001, 0.5, rng)
    for method in ("fda", "ml"):
        assert np.array_equal(code.decode(y, method, threads=threads), code.decode(y, method))
    assert np.array_equal(code.llr(y[:999], 0.3, threads=threads), code.llr(y[:999], 0.3))


def test_threads_report_the_first_bad_value():
    y = np.zeros((100_000, 16))
    y[49_000, 3] = y[50_100, 0] = np.nan
    with pytest.raises(ValueError, match=r"y\[49000, 3\]"):
        udfast.ternary(4).decode(y, threads=2)


def test_threads_may_share_a_fresh_code(rng):
    batches = [noisy(udfast.ternary(5), 500, 0.6, rng) for _ in range(16)]
    code = udfast.ternary(5)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda y: code.decode(y, "ml"), batches))
    assert np.array_equal(together, [code.decode(y, "ml") for y in batches])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_after_a_threaded_call_decodes(rng):
    code = udfast.ternary(4)
    y = noisy(code, 50_000, 1, rng)
    expected = code.decode(y, threads=2)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: os._exit(not np.array_equal(code.decode(y, threads=2), expected)),
        daemon=True,
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_long_batch(threads, rng):
    code = udfast.ternary(6)
    y = np.broadcast_to(noisy(code, 1, 3, rng), (1_000_000, code.chips))
    out, before = np.zeros((len(y), code.users), np.int8), threading.active_count()
    code.decode(y[0], "ml")
    with interrupted():
        code.decode(y, "ml", out=out, threads=threads)
    assert not out[-1].any()
    assert threading.active_count() <= before


def test_long_batches_show_progress_only_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    y = np.zeros((50_000, 16))
    udfast.ternary(4).decode(y)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    udfast.ternary(4).decode(y)
    assert "decoding" in capsys.readouterr().err


def test_a_small_but_costly_batch_runs_in_chunks(monkeypatch, capsys, rng):
    code = udfast.recursive(np.vstack([np.ones(12, int), rng.integers(-1, 2, (99, 12))]), 0)
    y = noisy(code, 2000, 3, rng)
    code.decode(y[0], "ml")  # so that the shortcut for small arrays sees the batch
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    code.decode(y, "ml")
    assert "decoding" in capsys.readouterr().err


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer holds on to freed memory")
def test_memory_stays_flat_over_many_codes():
    psutil = pytest.importorskip("psutil")

    def resident_after(codes):
        for _ in range(codes):
            code = udfast.ternary(7)
            code.decode(np.full(code.chips, 0.3), "ml")
        return psutil.Process().memory_info().rss

    settled = resident_after(200)
    assert resident_after(1000) - settled < 4e6  # one leaked table a code would make 14 MB
