"""Bits, lanes and processor instructions, for the kernels."""
