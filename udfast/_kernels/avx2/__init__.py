"""``src_pyx/simd`` compiled for AVX2. Import it only through ``udfast._backend``."""
