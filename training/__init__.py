"""Invents volumes and strokes, and trains the shape term on them. It is not installed."""
