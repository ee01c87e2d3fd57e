"""Which rows the butterflies of each size join. docs/choosing.md gives the construction.

A size's matrix must never change, so all choices here are made in integers, with fixed ties.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from udfast._types import Array

MAX_CHIPS = 4096
MAX_DENSE_CHIPS = 512  # for more than 2.5 users a chip

# The codes that a network starts from, by length.
SEEDS = {
    1: ((1,),),
    5: (
        (1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1),
        (1, 1, 1, 1, 0, 0, 0, -1, -1, -1, -1),
        (1, -1, -1, -1, 1, 0, 0, 1, 0, -1, -1),
        (-1, 1, 0, -1, 1, 0, 0, -1, -1, 1, -1),
        (1, -1, -1, -1, -1, 1, 0, -1, -1, 1, -1),
    ),
    6: (
        (1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1),
        (1, 1, 1, 1, 1, 1, 0, -1, -1, -1, -1, -1, -1, -1),
        (1, 0, -1, -1, -1, -1, -1, 1, 1, 1, -1, -1, -1, -1),
        (1, -1, 1, -1, -1, -1, 1, 1, 0, -1, 1, 1, 0, -1),
        (-1, -1, 1, -1, -1, -1, 1, 0, -1, 1, 1, -1, 1, 1),
        (-1, 1, 1, 1, 0, -1, 0, 1, 0, 1, -1, 1, -1, -1),
    ),
}

# The butterflies of short codes, in order, with a letter for each chip. They join the lightest
# rows first. Among the many orders that do so, these leave the exact detector little work.
_SHORT_NETWORKS = {
    0: "",
    1: "",
    2: "ab",
    3: "ab bc",
    4: "ab cd bd ac",
    5: "ab cd be de ac",
    6: "ab cd ef df be ac",
    7: "ab cd ef dg bf ae cf gb ed",
    8: "ab cd ef gh bh df ce ag fh bd eg ac",
    9: "ab cd ef gh bi fh di eg ac bh fi cg de",
    10: "ab cd ef gh ij db fh jc eg ai hb df cg je",
    11: "ab cd ef gh ij kh df bj ce ai jg hf kd be fi cg",
    12: "ab cd ef gh ij kl bl dj fh ci eg ak jl dh bf gi ck ae",
    13: "ab cd ef gh ij kl lm bf dh jk cg ae im hl fk bd ej gm ai",
    14: "ab cd ef gh ij kl mn lb nd fh gj ak cm ie db hl fn jm ke gc ai",
    15: "ab cd ef gh ij kl mn fo dl bn hj em gi ck ao jl fn dh bk io cm eg",
    18: "ab cd ef gh ij kl mn op qr jd hp bl fn ra me og ic kq dp nl hj bf ae cg rm qi ok",
}
_GROUP = 8  # the fewest chips on which the lightest butterflies reach 2.5 users a chip

Pair = tuple[int, int]


class Network(NamedTuple):
    """Seeds side by side, and then butterflies: rows a and b become a + b + new user, and a - b."""

    seeds: tuple[int, ...]  # their lengths
    butterflies: tuple[Pair, ...]

    def _weights_and_costs(self) -> tuple[list[int], list[int]]:
        weights = [len(row) - row.count(0) for length in self.seeds for row in SEEDS[length]]
        costs = []
        for a, b in self.butterflies:
            both = weights[a] + weights[b]
            weights[a], weights[b] = both + 1, both
            costs.append(both + 1)
        return weights, costs

    def weights(self) -> list[int]:
        """The number of users on each chip."""
        return self._weights_and_costs()[0]

    def costs(self) -> list[int]:
        """The energy that each butterfly adds."""
        return self._weights_and_costs()[1]

    def energy(self) -> int:
        return sum(self.weights())


def _side_by_side(parts: list[Network]) -> Network:
    seeds: list[int] = []
    butterflies: list[Pair] = []
    first = 0
    for part in parts:
        seeds += part.seeds
        butterflies += [(first + a, first + b) for a, b in part.butterflies]
        first += sum(part.seeds)
    return Network(tuple(seeds), tuple(butterflies))


@cache
def _capacities(longest_seed: int) -> tuple[int, ...]:
    """The most users at each length: codes of a and b chips take min(a, b) butterflies."""
    users = np.zeros(MAX_DENSE_CHIPS + 1, np.int64)
    for chips in range(1, len(users)):
        shorter = np.arange(1, chips // 2 + 1)
        seed = len(SEEDS[chips][0]) if chips in SEEDS and chips <= longest_seed else 0
        users[chips] = (users[shorter] + users[chips - shorter] + shorter).max(initial=seed)
    return tuple(users.tolist())


def most_users(chips: int) -> int:
    return _capacities(max(SEEDS))[chips] if chips <= MAX_DENSE_CHIPS else 5 * chips // 2


def _short_network(chips: int) -> Network:
    rows = [ord(letter) - ord("a") for letter in _SHORT_NETWORKS[chips].replace(" ", "")]
    return Network((1,) * chips, tuple(zip(rows[::2], rows[1::2], strict=True)))


def _from_short_networks(chips: int, users: int) -> Iterator[Network]:
    """Groups of eight chips and one of another length, with their cheapest butterflies."""
    for odd in range(chips % _GROUP, min(chips, max(_SHORT_NETWORKS)) + 1, _GROUP):
        if odd not in _SHORT_NETWORKS:
            continue
        groups = [_short_network(_GROUP)] * ((chips - odd) // _GROUP)
        whole = _side_by_side([*groups, _short_network(odd)])
        if len(whole.butterflies) >= users - chips:
            cheapest = np.argsort(whole.costs(), kind="stable")[: users - chips]
            yield Network(whole.seeds, tuple(whole.butterflies[n] for n in cheapest))


def _lightest_pair(weights: Array, overlaps: Array, blocks: Array, tie: int) -> Pair | None:
    """Of the lightest two rows with no user in common, two that make the smallest block."""
    for lightest in np.argsort(weights, kind="stable"):
        if not overlaps[lightest].all():
            break
    else:
        return None
    (rows,) = np.nonzero(weights <= weights[~overlaps[lightest]].min())
    labels = blocks[rows]
    sizes = np.bincount(blocks).astype(np.int32)[labels]
    ranks = weights[rows] * np.int32(2 * len(weights)) + sizes
    pairs = ranks[:, None] + ranks
    pairs -= (labels[:, None] == labels) * sizes
    np.putmask(pairs, overlaps.take(rows, 0).take(rows, 1), 2**31 - 1)
    best = pairs.argmin()
    if tie:
        equals = np.flatnonzero(pairs == pairs.min())
        best = equals[tie % len(equals)]
    a, b = divmod(int(best), len(rows))
    return int(rows[a]), int(rows[b])


def _greedy_butterflies(chips: int, tie: int) -> tuple[Pair, ...]:
    """Joins the lightest rows until all rows overlap, which is often short of the most users."""
    weights, blocks = np.ones(chips, np.int32), np.arange(chips)
    overlaps = np.eye(chips, dtype=bool)
    butterflies = []
    while pair := _lightest_pair(weights, overlaps, blocks, tie):
        butterflies.append(pair)
        a, b = pair
        weights[b] += weights[a]
        weights[a] = weights[b] + 1
        overlaps[a] = overlaps[b] = overlaps[:, a] = overlaps[:, b] = overlaps[a] | overlaps[b]
        blocks[blocks == blocks[b]] = blocks[a]
        tie = tie * 48271 % (2**31 - 1)  # Lehmer's generator, which leaves 0 alone
    return tuple(butterflies)


@lru_cache(maxsize=64)
def _greedy_runs(chips: int) -> list[tuple[Pair, ...]]:
    """Ties decide how far a run gets, so short codes try several ways to break them."""
    return [_greedy_butterflies(chips, tie) for tie in range(32 if chips < 32 else 1)]


def _from_halves(chips: int, users: int) -> Network:
    """Two shorter codes, joined at their lightest rows. This reaches every size."""
    plain, most = _capacities(1), _capacities(max(SEEDS))
    a = next(a for a in range(chips // 2, 0, -1) if most[a] + most[chips - a] + a >= users)
    b = chips - a
    # The longer seeds are heavy, so they serve only once the butterflies have run out.
    joins = min(a, max(0, users - plain[a] - plain[b]))
    rest = users - joins
    users_a = max(min(plain[a], rest - b), rest - most[b])
    halves = [network(a, users_a), network(b, rest - users_a)]
    left, right = (np.argsort(half.weights(), kind="stable")[:joins] for half in halves)
    whole = _side_by_side(halves)
    across = zip(left.tolist(), (a + right).tolist(), strict=True)
    return Network(whole.seeds, (*whole.butterflies, *across))


@lru_cache(maxsize=128)
def network(chips: int, users: int) -> Network:
    """The network for a size from ``chips`` to ``most_users(chips)`` users."""
    if chips in SEEDS and users == len(SEEDS[chips][0]):
        return Network((chips,), ())
    if 2 * users <= 5 * chips and (short := list(_from_short_networks(chips, users))):
        return min(short, key=Network.energy)
    added = users - chips
    runs = _greedy_runs(chips) if users <= _capacities(1)[chips] else []
    greedy = [Network((1,) * chips, run[:added]) for run in runs if len(run) >= added]
    return min([*greedy, _from_halves(chips, users)], key=Network.energy)
