"""What several environments are built from."""
