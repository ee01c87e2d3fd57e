"""Error rates by simulation, and pictures of them."""

from udfast._simulation.curve import Curve
from udfast._simulation.plots import plot_matrix
from udfast._simulation.run import simulate

__all__ = ["Curve", "plot_matrix", "simulate"]
