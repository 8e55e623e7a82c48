"""The discretisation: element operators, condensation, boundaries, observables and fields."""
