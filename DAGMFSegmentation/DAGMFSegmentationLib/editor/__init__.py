"""The graph editor. Only ``view`` uses Qt: the rest is plain Python, down to the list of shapes to paint."""
