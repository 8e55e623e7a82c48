"""A second way to the power that a wire takes."""

from hdgnano.physics.sources import PlaneWave
from hdgnano.units import wave_number


def supplied_power(observer, weights, readings):
    """The power that the source hands to a wire, from the ports alone: the optical theorem, or the work of the
    field on the dipole. It is in the units of the extinction or of the Purcell factor."""
    span = observer.system.port_modes[-1]
    modes, admittance = readings.modes[:, 0, span], weights.admittance[:, span]
    inflow = (modes.conj() * (admittance * modes - weights.load[:, 0, span])).imag.sum(axis=1)
    if isinstance(observer.source, PlaneWave):
        inflow -= (admittance.imag * abs(modes - weights.incident[:, 0]) ** 2).sum(axis=1)
    return inflow / (wave_number(weights.omega) * observer._source_power(weights.omega))
