"""What a model needs while it runs: threads, progress and checkpoints."""
