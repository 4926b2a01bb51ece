"""What to train, and with which settings: a record for each environment, and a recipe for each run."""
