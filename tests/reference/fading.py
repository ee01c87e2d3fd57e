"""Fading, written from the mathematics."""

import itertools
import math

import numpy as np


def rayleigh_ber(ebn0_db, branches):
    """BPSK with maximal-ratio combining of independent branches that share the bit's energy."""
    snr = 10 ** (np.asarray(ebn0_db) / 10) / branches
    wrong = (1 - np.sqrt(snr / (1 + snr))) / 2
    terms = (math.comb(branches - 1 + k, k) * (1 - wrong) ** k for k in range(branches))
    return wrong**branches * sum(terms)


def complex_llrs(matrix, y, gains, noise_var, qpsk):
    """For one vector, by summing over every word: in-phase, and for QPSK then quadrature."""
    alphabet = [1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j] if qpsk else [1, -1]
    words = np.array(list(itertools.product(alphabet, repeat=matrix.shape[1])))
    logs = -(abs(y - gains * (words @ matrix.T)) ** 2 / (2 * noise_var)).sum(axis=1)
    total = np.logaddexp.reduce
    llrs = [
        [total(logs[signs > 0]) - total(logs[signs < 0]) for signs in part.T]
        for part in (words.real, words.imag)[: 1 + qpsk]
    ]
    return np.array(llrs if qpsk else llrs[0])


def rayleigh_noise(seed, count):
    """The kernel's n / |g| and 1 / |g|^2, in float64 and from NumPy's own SFC64."""
    tiles, streams = -(-count // 256), []
    for a, b, c in seed.reshape(3, -1).T:
        source = np.random.SFC64()
        source.state = source.state | {"state": {"state": np.array([a, b, c, 1], np.uint64)}}
        streams.append(source.random_raw(tiles))
    draws = np.ascontiguousarray(np.transpose(streams)).view(np.uint32)
    first, second, radii, angles = np.split(draws, 4, axis=1)
    fraction = (angles & 0xFFFF | 1) / 2**16

    def exponential(bits):
        return -np.log1p(-((bits >> 1) + fraction) / 2**31)

    angle, radius = angles.astype(np.int32) / 2**32 * np.pi, np.sqrt(2 * exponential(radii))
    normals = np.hstack([radius * np.sin(angle), radius * np.cos(angle) * (-1.0) ** (radii & 1)])
    powers = np.hstack([exponential(first), exponential(second)])
    return (normals / np.sqrt(powers)).ravel()[:count], 1 / powers.ravel()[:count]
