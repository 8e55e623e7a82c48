"""Materials and sources as functions of frequency, and exact solutions."""
