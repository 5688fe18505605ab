"""Outputs with a value at every node or element of a mesh. docs/fields.md has the method."""
