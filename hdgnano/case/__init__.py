"""A TOML file to validated, frozen values in the solver's units."""
