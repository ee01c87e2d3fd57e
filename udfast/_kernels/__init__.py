"""Compiled modules, built from ``src_pyx``, and their stubs."""
