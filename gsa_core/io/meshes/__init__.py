"""Meshes with results on them: CalculiX's .frd files, and the formats of meshio."""
