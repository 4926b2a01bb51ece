"""From a header and cells of text to positions, ids and times."""
