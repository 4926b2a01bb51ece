"""Guesses about a user's object that does not say what it is. Programs for earlier releases need them.

They read bytecode and closures, and look through other libraries' wrappers. Do not add to them: something new
that an object can tell us belongs in `protocols.py`.
"""
