"""Stored fields, in forms that can be evaluated anywhere."""
