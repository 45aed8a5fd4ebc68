"""The default algorithm, and the ways in which it is combined with the exact solver."""
