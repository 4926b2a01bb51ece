"""The earlier paths of `two_timescale`. Models that Stable-Baselines3 saved name these modules."""
