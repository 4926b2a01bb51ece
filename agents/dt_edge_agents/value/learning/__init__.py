"""How the value agent's networks learn. docs/value-agent.md has the targets."""
