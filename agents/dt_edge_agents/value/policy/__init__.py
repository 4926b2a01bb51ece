"""How the value agent plays. docs/value-agent.md has the equations."""
