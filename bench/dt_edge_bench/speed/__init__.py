"""`dt-edge speed`."""
