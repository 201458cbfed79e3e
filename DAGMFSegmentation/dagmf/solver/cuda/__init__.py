"""The tiles on NVIDIA cards, through CuPy. Only ``card`` and ``probe`` call it, and neither imports it before use."""
