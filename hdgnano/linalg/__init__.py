"""Factorise and solve the skeleton system."""
