"""Starting from an existing label map: mending its faults, and dividing what it leaves open."""
