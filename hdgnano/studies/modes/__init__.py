"""Quasinormal modes."""
