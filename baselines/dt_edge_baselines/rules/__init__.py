"""Hand-written controllers, by their names on the command line."""

RULES: dict[str, type] = {}
