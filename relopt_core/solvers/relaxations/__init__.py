"""Methods that relax the limits or the whole numbers of units."""
