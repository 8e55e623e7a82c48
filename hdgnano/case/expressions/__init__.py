"""Parameters, and the arithmetic on them."""
