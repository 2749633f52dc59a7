"""Solvers find the best placements. They see only costs, through a `Problem`."""
