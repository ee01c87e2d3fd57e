"""Runs blocks of words through a code, a channel and a receiver."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from udfast._code import Code
from udfast._simulation.channels import Channel
from udfast._simulation.conditional import condition_on_event
from udfast._simulation.receivers import Receiver
from udfast._simulation.spreading import MAX_SINGLE_CHIP, Counts, Spreader
from udfast._types import Array, Floats
from udfast._work.tasks import Poll

# Stored seeds and checkpoints rely on the sizes of the blocks, and on the order of the draws.
FIRST_BLOCK_WORDS = 128
BLOCKS_PER_DOUBLING = 3
BLOCK_SAMPLES = 2**18


def block_words(code: Code, block: int) -> int:
    """Blocks start small, so that a point with many errors ends soon, and grow to fill a cache."""
    most = max(32, BLOCK_SAMPLES // max(code.chips, code.users // 4))
    return min(most, FIRST_BLOCK_WORDS << min(block // BLOCKS_PER_DOUBLING, 20))


class Task(NamedTuple):
    """Consecutive blocks of one point."""

    point: int
    ebn0_db: float
    first_block: int
    sizes: tuple[int, ...]
    enough_errors: float  # with this many wrong words, the later blocks cannot be needed


class Outcome(NamedTuple):
    blocks: list[Counts]
    seconds: float


# Spares a worker process from rebuilding it for each task.
_last_spreader: dict[str, Spreader] = {}


class Link:
    """All that a worker needs. The counts of a block depend on nothing but this and its task."""

    def __init__(
        self, spreader: Spreader, channel: Channel, receiver: Receiver, conditional: bool, seed: int
    ) -> None:
        self.spreader, self.channel, self.receiver = spreader, channel, receiver
        self.conditional, self.seed = conditional, seed

    def room_for_chips(self, words: int) -> Array:
        is_single_enough = (
            not self.conditional  # that noise sits just past a decision boundary
            and self.receiver.function is None
            and self.receiver.amplitudes.are_equal
            and self.channel.allows_float32
            and self.spreader.largest_chip <= MAX_SINGLE_CHIP
        )
        dtype = np.float32 if is_single_enough else np.float64
        return np.empty((words, self.spreader.code.chips), dtype=dtype)

    def noise_var(self, ebn0_db: float) -> float:
        return self.spreader.code.noise_var(ebn0_db, amplitude=self.receiver.amplitudes.relative)

    def run(self, task: Task, poll: Poll) -> Outcome:
        start = time.perf_counter()
        y, noise_var = self.room_for_chips(max(task.sizes)), self.noise_var(task.ebn0_db)
        # Keyed by the value of the point, so that its counts do not depend on the other points.
        point_key = np.array([task.ebn0_db + 0.0], "<f8").view("<u4").tolist()
        blocks, errors = [], 0
        for block, words in enumerate(task.sizes, task.first_block):
            blocks.append(self._block((*point_key, block), noise_var, y[:words], poll))
            errors += blocks[-1].word_errors
            if errors >= task.enough_errors:
                break
            poll()
        return Outcome(blocks, time.perf_counter() - start)

    def send(
        self, key: tuple[int, ...], noise_var: float, y: Array
    ) -> tuple[Array, Floats | float]:
        """Fills ``y`` from the stream of ``key``. Returns the packed words and the variances."""
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))
        sigma = math.sqrt(noise_var)
        bits = self.spreader.draw_words(rng, len(y))
        variances = self.channel.draw_noise(rng, y, noise_var)
        if self.conditional:
            condition_on_event(rng, y, sigma)
        self.spreader.transmit(bits, y, sigma, self.receiver.amplitudes.relative)
        self.channel.erase(y, variances)
        return bits, variances

    def _block(self, key: tuple[int, ...], noise_var: float, y: Array, poll: Poll) -> Counts:
        bits, variances = self.send(key, noise_var, y)
        buffer, decided = self.spreader.room_for_decisions(len(y))
        self.receiver.decide(y, variances, decided, poll)
        if (silent := self.receiver.amplitudes.silent).size:  # they sent nothing, so cannot err
            self.spreader.silence(bits, silent)
            decided[:, silent] = 1
        return self.spreader.count(bits, buffer, len(y))

    def __reduce__(self) -> tuple[Any, ...]:
        digest = f"{self.spreader.code.users} {self.spreader.digest}"
        return _rebuild, (digest, self.channel, self.receiver, self.conditional, self.seed)


def _rebuild(
    digest: str, channel: Channel, receiver: Receiver, conditional: bool, seed: int
) -> Link:
    spreader = _last_spreader.get(digest)
    if spreader is None:
        spreader = Spreader(receiver.code)
        _last_spreader.clear()
        _last_spreader[digest] = spreader
    receiver.code = spreader.code  # with the detectors that it has already built
    return Link(spreader, channel, receiver, conditional, seed)
