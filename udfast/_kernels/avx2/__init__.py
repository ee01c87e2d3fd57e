"""The ``_simd`` kernels, compiled for AVX2. Import it only through ``udfast._backend``."""
