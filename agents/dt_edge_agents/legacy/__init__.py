"""Ways of training that released runs and shipped agents use. They keep working, and they do not grow.

These are the per-slot form on Network (`two_part_*`), the payback reward of Migrate and Beta, and the
imitation that starts a Schedule agent. New code does not build on them.
"""
