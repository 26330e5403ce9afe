"""What a sweep file asks for: its grid, its solvers and the checks on both."""
