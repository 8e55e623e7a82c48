"""The result types, their file, plots and export."""
