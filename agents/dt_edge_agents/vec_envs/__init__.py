"""Stable-Baselines3 VecEnvs over a batch, and the rewards and actions that agents train on."""
