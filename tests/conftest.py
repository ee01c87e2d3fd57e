import numpy as np
import pytest
from hypothesis import settings

from udfast import _backend

settings.register_profile("udfast", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("udfast")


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
