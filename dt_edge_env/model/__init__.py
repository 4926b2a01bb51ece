"""The model's equations, compiled. docs/model.md says which file holds which. It knows no environment."""
