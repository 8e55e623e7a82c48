"""The field of a dipole in flat layers, as an integral over plane waves."""
