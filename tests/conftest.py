import signal
import threading

import numpy as np
import pytest
from hypothesis import settings

from udfast import _backend

settings.register_profile("udfast", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("udfast")

# A job started in the background inherits an ignored SIGINT, which the Ctrl-C tests need.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """Work stealing keeps neighbours on one worker, where they share clusters and references."""
    from xdist.scheduler import WorkStealingScheduling

    return WorkStealingScheduling(config, log) if config.getvalue("dist") == "load" else None


@pytest.fixture(params=_backend.available_backends())
def backend(request, monkeypatch):
    """Runs a test on each backend. It governs the codes that are built inside the test."""
    monkeypatch.setattr(_backend, "_selected", request.param)
    monkeypatch.setenv("UDFAST_BACKEND", request.param)
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(2018)


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path, monkeypatch):
    """A child process started in the checkout would import its unbuilt source folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A real Dask cluster of two workers, started here on the loopback interface."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("dask")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        with (
            distributed.LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                local_directory=str(folder),
            ) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            yield client
