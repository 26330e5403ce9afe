"""The model of a system: its parts, formulas, structure and menus."""
