"""Galerkin reduced models of an HDG system."""
