"""Keeps labels apart in a finished label map. The work follows the contacts, not the size of the image."""
