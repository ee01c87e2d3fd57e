"""Detectors: each binds a compiled kernel to one code."""
