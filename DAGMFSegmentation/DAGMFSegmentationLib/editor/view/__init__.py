"""The editor's widgets. They pass input to the Qt-free editor and paint what it describes."""
