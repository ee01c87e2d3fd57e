kernel: object  # a capsule of the struct Walk
