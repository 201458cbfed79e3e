"""The module's widgets."""
