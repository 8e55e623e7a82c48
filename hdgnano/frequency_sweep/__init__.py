"""The spectrum at one resolution: greedy reduced models or direct solves, summed over the systems."""
