"""Matrices and vectors in .npy, .mat, raw float32 and text files. See docs/files.md."""
