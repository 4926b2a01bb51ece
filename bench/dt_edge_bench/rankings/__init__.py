"""Standard comparisons: the leaderboard, and the transfer suite."""
