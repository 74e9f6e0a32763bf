"""What both packages stand on: errors, checks, compiling, the machine's limits, random numbers."""
