"""The walker simulation."""
