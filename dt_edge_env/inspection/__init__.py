"""`dt-edge inspect`: what a user's file holds."""

from .report import inspect_file

__all__ = ["inspect_file"]
