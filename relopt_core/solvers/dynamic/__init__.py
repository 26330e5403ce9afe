"""Dynamic programming over the stages of a series system."""
