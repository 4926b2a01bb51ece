"""Running policies on the same worlds: `compare`, `record` and the leaderboard."""
