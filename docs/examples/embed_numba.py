"""A simulator in Numba that calls the FDA one vector at a time."""

import ctypes

import numba
import numpy as np

import udfast
from udfast import capi


@numba.njit(nogil=True)
def count_errors(decoder: int, work: int, y: np.ndarray, sent: np.ndarray) -> int:
    x = np.empty(sent.shape[1], np.int8)
    errors = 0
    for row in range(len(y)):
        status = capi.decode_f64(decoder, work, capi.FDA, y[row].ctypes, 1, 1.0, 0, 0, 0, x.ctypes)
        if status != capi.OK:
            raise ValueError("udfast refused a vector")
        errors += np.count_nonzero(x != sent[row])
    return errors


def check(status: int) -> None:
    if status != capi.OK:
        raise ValueError(capi.status_message(status).decode())


code = udfast.ternary(4)
rng = np.random.default_rng(0)
sent = udfast.to_symbols(rng.integers(0, 2, (10_000, code.users)))
y = code.encode(sent) + 0.3 * rng.standard_normal((len(sent), code.chips))

decoder, work = ctypes.c_void_p(), ctypes.c_void_p()
try:
    check(capi.decoder_new_ternary(4, ctypes.byref(decoder)))
    check(capi.workspace_new(decoder, ctypes.byref(work)))
    errors = count_errors(decoder.value, work.value, y, sent)
finally:
    capi.workspace_free(work)
    capi.decoder_free(decoder)
print(f"BER {errors / sent.size:.1e}")
