"""Reduced models in both the frequency and the wave number q along a wire, and their poles in q."""
