"""What long work shares: progress, task pools, checkpoints and atomic files."""
