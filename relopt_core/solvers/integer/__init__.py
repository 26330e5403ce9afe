"""Integer programming on the choices of each stage."""
