"""Slicer loads an effect's file under the name of its folder, so that name must be no other module's."""
