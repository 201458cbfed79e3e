"""The label graph, the model around it, and the model file."""
