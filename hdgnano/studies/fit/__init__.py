"""Keys of a case, adjusted to a measured spectrum."""
