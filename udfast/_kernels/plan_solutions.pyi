from typing import Any

from udfast._types import Array

def find_word(plan: Any, level_is_allowed: Array, first_root: int, word: Array) -> bool: ...
