"""Exact solutions, to test and to compare with. The solver never uses them."""
