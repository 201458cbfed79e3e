"""The shape term: a small network that looks at the image and the strokes around one label at a time."""
