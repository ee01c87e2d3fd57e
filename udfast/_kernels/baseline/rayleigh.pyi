from udfast._types import Array

SEED_WORDS: int

def fill(seed: Array, noise_var: float, noise: Array, variances: Array) -> None: ...
