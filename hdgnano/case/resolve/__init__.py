"""From checked keys to a `Case`, one section at a time."""
