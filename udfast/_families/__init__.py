"""The codes that the paper compares itself with, and its measure of complexity."""
