"""Times a decoder on its own, without the noise and the counting around it."""

import time

import numpy as np
from numpy.typing import ArrayLike

from udfast._code import Code
from udfast._simulation.amplitudes import Amplitudes
from udfast._simulation.channels import channel_of
from udfast._simulation.link import Link
from udfast._simulation.receivers import Receiver
from udfast._simulation.spreading import Spreader

MAX_SAMPLES = 2**20
ENOUGH_SECONDS = 0.02


def seconds_per_vector(
    code: Code, method: str, ebn0_db: float, channel: str = "awgn", amplitude: ArrayLike = 1.0
) -> float:
    """On one thread and a simulation's input, in a batch that grows until it can be timed."""
    medium = channel_of(channel)
    receiver = Receiver(code, method, Amplitudes.checked(amplitude, code.users), medium.fades)
    link = Link(Spreader(code), medium, receiver, conditional=False, seed=0)
    most, words = max(1, MAX_SAMPLES // code.chips), 1
    while True:
        y, x = link.room_for_chips(words), np.empty((words, code.users), dtype=np.int8)
        _, variances = link.send((words,), link.noise_var(ebn0_db), y)
        times: list[float] = []
        while len(times) < 5 and sum(times) < ENOUGH_SECONDS:
            start = time.perf_counter()
            receiver.decide(y, variances, x, lambda: None)
            times.append(time.perf_counter() - start)
        if words == most or min(times) > ENOUGH_SECONDS:
            return min(times) / words
        words = min(8 * words, most)
