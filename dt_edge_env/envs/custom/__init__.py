"""A user's own environment: plain NumPy functions over a batch of networks."""

from .definition import CustomTask, register_env
