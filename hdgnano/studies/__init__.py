"""What a command computes: spectra with error control, parameter sweeps, convergence and modes."""
