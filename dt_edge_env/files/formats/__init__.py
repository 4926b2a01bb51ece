"""A reader for each format, and how to tell the formats apart."""
