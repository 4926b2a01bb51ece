"""A run: its recipe, its files, its validations and its curves. Nothing here knows how an agent learns."""
