"""Exact arithmetic on integer matrices, shared by the detectors and the verifier."""
