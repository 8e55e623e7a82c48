"""Wires whose fields vary along them: in tilted light, beside a point source, or unlit."""
