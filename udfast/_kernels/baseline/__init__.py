"""The ``_simd`` kernels, compiled for any CPU. The stubs here serve every backend."""
