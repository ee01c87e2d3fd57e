/* The core holds each _simd file once for each backend, so their public names carry a suffix. */
#ifndef UDFAST_BACKENDS_H
#define UDFAST_BACKENDS_H

#define JOIN_NAMES(name, backend) name##_##backend
#define WITH_SUFFIX(name, backend) JOIN_NAMES(name, backend)

/* setup.py defines both macros. Without an AVX2 build, the fastest backend is the baseline. */
#define THIS_BACKEND(name) WITH_SUFFIX(name, UDFAST_THIS_BACKEND)
#define BASELINE(name) WITH_SUFFIX(name, baseline)
#define AVX2(name) WITH_SUFFIX(name, UDFAST_FASTEST_BACKEND)

#endif
