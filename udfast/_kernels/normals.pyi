from numpy.random import BitGenerator

from udfast._types import Array

def fill(bit_generator: BitGenerator, out: Array) -> None: ...
