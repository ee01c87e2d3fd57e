"""Finds codes, and measures how good they are."""
