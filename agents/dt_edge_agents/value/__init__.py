"""The value agent: three small networks learned from the true cost, and one matching per slot."""
