"""Figures that fit a column of a paper and read in greyscale."""
