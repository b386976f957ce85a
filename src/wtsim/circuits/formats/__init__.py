"""Other tools' circuits, read and written."""
