"""The two small languages of a problem file: resource formulas and block diagrams."""
