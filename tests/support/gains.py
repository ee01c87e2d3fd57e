"""A channel function, in a module that worker processes can import."""


def complex_gaussian(rng, shape):
    """Of mean power 1."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5
