"""The file formats of instances, and how files are read and written."""
