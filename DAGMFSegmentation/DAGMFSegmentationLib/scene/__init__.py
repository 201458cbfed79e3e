"""MRML to arrays and back. Everything here is given its scene, and nothing uses Qt."""
