"""Plain references, written from the mathematics, that share no code with udfast."""
