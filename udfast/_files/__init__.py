"""Matrices and vectors in files and pipes. See docs/files.md.

``read`` tells a file's format, and ``text`` that of a text; each format has a module of its own.
"""
