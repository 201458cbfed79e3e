"""The cpu back end. Importing any of its modules imports Numba."""
