"""Runs blocks of words through a code, the noise and a receiver."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from udfast._code import Code
from udfast._kernels import normals
from udfast._simulation.channel import MAX_SINGLE_CHIP, Channel, Counts
from udfast._simulation.noise import condition_on_event
from udfast._simulation.receivers import Receiver
from udfast._types import Array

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


_last_channel: dict[str, Channel] = {}  # spares a worker process from rebuilding it for each task


class Link:
    """All that a worker needs. The counts of a block depend on nothing but this and its task."""

    def __init__(self, receiver: Receiver, conditional: bool, seed: int, channel: Channel) -> None:
        self.receiver, self.channel = receiver, channel
        self.conditional, self.seed = conditional, seed

    def run(self, task: Task, poll: Callable[[], None]) -> Outcome:
        start, code = time.perf_counter(), self.receiver.code
        # Conditioned noise sits just past a decision boundary, where float32 is too coarse.
        single = not self.conditional and self.receiver.function is None
        dtype = (
            np.float32 if single and self.channel.largest_chip <= MAX_SINGLE_CHIP else np.float64
        )
        noise = np.empty((max(task.sizes), code.chips), dtype=dtype)
        variance = code.noise_var(task.ebn0_db)
        # Keyed by the value of the point, so that its counts do not depend on the other points.
        point_key = np.array([task.ebn0_db + 0.0], "<f8").view("<u4").tolist()
        blocks, errors = [], 0
        for block, words in enumerate(task.sizes, task.first_block):
            blocks.append(self._block((*point_key, block), variance, noise[:words], poll))
            errors += blocks[-1].word_errors
            if errors >= task.enough_errors:
                break
            poll()
        return Outcome(blocks, time.perf_counter() - start)

    def _block(
        self, key: tuple[int, ...], variance: float, y: Array, poll: Callable[[], None]
    ) -> Counts:
        channel, words = self.channel, len(y)
        rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))
        bits = channel.draw_words(rng, words)
        if y.dtype == np.float32:
            normals.fill(rng.bit_generator, y.reshape(-1))
        else:
            rng.standard_normal(out=y)
        if self.conditional:
            condition_on_event(rng, y, math.sqrt(variance))
        channel.transmit(bits, y, math.sqrt(variance))
        buffer, decided = channel.room_for_decisions(words)
        self.receiver.decide(y, variance, decided, poll)
        return channel.count(bits, buffer, words)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.receiver, self.conditional, self.seed, self.channel.digest)


def _rebuild(receiver: Receiver, conditional: bool, seed: int, digest: str) -> Link:
    channel = _last_channel.get(digest)
    if channel is None:
        channel = Channel(receiver.code)
        _last_channel.clear()
        _last_channel[digest] = channel
    receiver.code = channel.code  # with the detectors that it has already built
    return Link(receiver, conditional, seed, channel)
