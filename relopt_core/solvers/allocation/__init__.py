"""Methods that choose the reliability of each unit."""
