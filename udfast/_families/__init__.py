"""The codes that the paper compares itself with, and its measure of complexity."""

from udfast._families.codes import (
    singh,
)
from udfast._families.complexity import mean_comparisons, mean_counted_comparisons

__all__ = [
    "mean_comparisons",
    "mean_counted_comparisons",
    "singh",
]
