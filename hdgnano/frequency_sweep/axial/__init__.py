"""The spectrum of a point source beside wires, which is an integral over the wave number q along them."""
