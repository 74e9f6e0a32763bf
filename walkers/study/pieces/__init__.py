"""A run or a sweep as pieces, which are computed anywhere, saved, and put together."""
