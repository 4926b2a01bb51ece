"""The dynamics, compiled with Numba. Nothing here is public."""
