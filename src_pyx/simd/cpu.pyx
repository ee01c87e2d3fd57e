"""The CPU probe."""

cdef extern from "simd/cpu_probe.h":
    bint probe_avx2()


def has_avx2():
    return probe_avx2()
