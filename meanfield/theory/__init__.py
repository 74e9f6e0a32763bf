"""What follows from the clocks without solving: R0, growth, the endemic state, stability."""
