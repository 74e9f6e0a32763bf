"""Running a model in threads, a portion at a time."""
