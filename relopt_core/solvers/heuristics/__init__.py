"""Rules that build a design step by step, without a guarantee."""
