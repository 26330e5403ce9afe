"""Speed beside other tools, with the answers compared. Run with `make bench`."""
