"""The HDG system in any dimension: its unknowns, its weak form, static condensation, and what is read off it."""
