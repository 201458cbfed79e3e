"""Solving tile by tile: what the cpu and cuda back ends share."""
