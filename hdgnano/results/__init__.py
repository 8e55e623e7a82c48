"""The result types, their file, and export."""
