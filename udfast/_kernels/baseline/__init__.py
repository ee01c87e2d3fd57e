"""``src_pyx/simd`` compiled for any CPU. The stubs here serve every backend."""
