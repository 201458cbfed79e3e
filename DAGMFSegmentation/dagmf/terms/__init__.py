"""From an image and seeds to data terms and edge maps. Arrays here are (z, y, x), cropped to the solved box."""
