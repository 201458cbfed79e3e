"""The segmenter that the panel, the console and the command line share."""
