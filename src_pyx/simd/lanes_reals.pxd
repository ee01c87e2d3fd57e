# Packs of doubles, with the exponential and the logarithm that no instruction set offers.

cdef extern from "simd/lanes_reals.h" nogil:
    enum: REAL_LANES
    const double ROUNDER
    ctypedef struct reals:
        pass

    reals all_reals(double value)
    reals add "add_reals"(reals a, reals b)
    reals sub "sub_reals"(reals a, reals b)
    reals mul "mul_reals"(reals a, reals b)
    reals div "div_reals"(reals a, reals b)
    reals lesser "min_reals"(reals a, reals b)
    reals greater "max_reals"(reals a, reals b)
    reals square_root "sqrt_reals"(reals a)
    reals where_less(reals a, reals b, reals value)
    reals power_of_two(reals k)
    reals binary_exponent(reals a)
    double lane_of(const reals* a, int lane)
    void set_lane "set_lane_of"(reals* a, int lane, double value)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned saved)


cdef inline reals affine(reals x, double slope, double offset) noexcept nogil:
    return add(mul(x, all_reals(slope)), all_reals(offset))


cdef inline reals magnitude(reals x) noexcept nogil:
    return greater(x, sub(all_reals(0), x))


cdef inline reals clamp_lanes(reals x, double low, double high) noexcept nogil:
    return greater(lesser(x, all_reals(high)), all_reals(low))


cdef inline reals round_lanes(reals x) noexcept nogil:
    """To the nearest whole number, for |x| < 2^51."""
    return sub(add(x, all_reals(ROUNDER)), all_reals(ROUNDER))


cdef inline reals horner(reals higher, reals x, double coefficient) noexcept nogil:
    return add(mul(higher, x), all_reals(coefficient))


cdef inline reals exp_neg_exponent(reals x) noexcept nogil:
    """The whole k for which 2^k is nearest to exp(-x)."""
    return sub(affine(x, -1.4426950408889634, ROUNDER), all_reals(ROUNDER))


cdef inline reals exp_neg_remainder(reals x, reals k) noexcept nogil:
    """r such that exp(-x) = 2^k exp(-r). ln 2 comes in two parts so that k times one is exact."""
    cdef reals coarse = add(x, mul(k, all_reals(0.693145751953125)))
    return add(coarse, mul(k, all_reals(1.4286068203094173e-06)))


cdef inline reals exp_neg_small(reals r) noexcept nogil:
    """exp(-r) for |r| <= 0.4, by the (6, 6) Pade approximant."""
    cdef reals square = mul(r, r)
    cdef reals even = affine(square, 1.0 / 665280, 1.0 / 792)
    cdef reals odd = affine(square, 1.0 / 15840, 1.0 / 66)
    even = horner(horner(even, square, 5.0 / 44), square, 1)
    odd = mul(horner(odd, square, 0.5), r)
    return div(sub(even, odd), add(even, odd))


cdef inline reals exp_neg(reals x) noexcept nogil:
    """exp(-x) for x >= 0, and 0 where that underflows."""
    cdef reals capped = lesser(x, all_reals(709))
    cdef reals k = exp_neg_exponent(capped)
    return mul(exp_neg_small(exp_neg_remainder(capped, k)), power_of_two(k))


cdef inline reals logarithm(reals x) noexcept nogil:
    """ln x for x within 2^+-1000, by the series of 2 atanh((m - 1) / (m + 1)) for m near 1."""
    cdef reals k = binary_exponent(mul(x, all_reals(1.4142135623730951)))
    cdef reals m = mul(x, power_of_two(sub(all_reals(0), k)))
    cdef reals s = div(sub(m, all_reals(1)), add(m, all_reals(1)))
    cdef reals s2 = mul(s, s)
    cdef reals s4 = mul(s2, s2)
    cdef reals even = horner(horner(affine(s4, 2.0 / 17, 2.0 / 13), s4, 2.0 / 9), s4, 2.0 / 5)
    cdef reals odd = horner(horner(affine(s4, 2.0 / 19, 2.0 / 15), s4, 2.0 / 11), s4, 2.0 / 7)
    cdef reals series = add(horner(even, s4, 2), mul(horner(odd, s4, 2.0 / 3), s2))
    return add(mul(series, s), mul(k, all_reals(0.6931471805599453)))
