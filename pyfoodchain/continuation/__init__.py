"""Branches of equilibria and cycles, their bifurcations, and two-parameter curves."""
