"""The Segment Editor effect: a thin view over ``scene.editing``."""
