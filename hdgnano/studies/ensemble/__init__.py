"""The mean spectrum of particles whose sizes or gaps are spread."""
