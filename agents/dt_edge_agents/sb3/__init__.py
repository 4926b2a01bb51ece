"""Agents that learn with Stable-Baselines3."""
