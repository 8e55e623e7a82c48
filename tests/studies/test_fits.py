"""Fits to exact spectra with noise."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit

import hdgnano
from hdgnano.case.overrides import with_overrides
from hdgnano.studies.fit import trials
from hdgnano.studies.fit.free_keys import free_keys
from hdgnano.units import to_wavelength
from support import case, refusal, shape, slow

WAVELENGTHS = np.linspace(400, 800, 101)
SLAB = {
    "parameters": {"d": 300, "n": 2},
    "materials": {"film": {"index": "= n"}},
    "layers": [{"material": "film", "thickness": "= d"}, {"material": "background"}],
    "frequencies": {"start": "400 nm", "stop": "800 nm", "count": 21},
}


def airy(wavelength, d, n=2):
    """The reflectance of a free slab at normal incidence."""
    swing = ((n**2 - 1) / (2 * n) * np.sin(2 * np.pi * n * d / wavelength)) ** 2
    return swing / (1 + swing)


def measure(values, noise, wavelengths=WAVELENGTHS, header="wavelength (nm),signal", more=()):
    noisy = values + noise * np.random.default_rng(0).standard_normal(len(values))
    np.savetxt("m.csv", np.column_stack([wavelengths, noisy, *more]), delimiter=",", header=header, comments="")
    return noisy


def fit_slab(free, overrides=None, **options):
    return hdgnano.fit(with_overrides(SLAB, overrides or {}), "m.csv", free, workers=1, **options)


def intercept(monkeypatch, change):
    """Every trial's result passes through `change`, with its thickness."""
    run_at = trials.run_at
    monkeypatch.setattr(
        trials, "run_at", lambda c, *rest: change(run_at(c, *rest), c.origin.document["parameters"]["d"])
    )


@pytest.mark.parametrize("kind", ["circle", slow("sphere")])
def test_a_fit_to_a_noisy_exact_spectrum_returns_its_gap(kind):
    """A core in a shell, from a start that is several line widths off."""
    radii = ("= 14 + gap", "metal"), ("= 10 + gap", "glass"), (10, "metal")
    shells = hdgnano.build_case(
        {
            "parameters": {"gap": 2.8},
            "materials": {"metal": {"preset": "gold", "model": "local"}, "glass": {"permittivity": 2.25}},
            "shapes": [shape(kind, material, radius=radius) for radius, material in radii],
            "frequencies": {"start": "0.7 eV", "stop": "1.9 eV", "count": 61},
        }
    )
    metal, glass = (next(m for m in shells.materials if m.name == name) for name in ("metal", "glass"))
    series = hdgnano.mie_cross_sections if kind == "circle" else hdgnano.mie_sphere_cross_sections

    def exact(omega, gap, scale, offset):
        return scale * series(omega, [(10, metal), (10 + gap, glass), (14 + gap, metal)]).extinction + offset

    truth = 1.3, 7 / exact(shells.omega, 1.3, 1, 0).max(), 1
    data = measure(exact(shells.omega, *truth), 0.1, to_wavelength(shells.omega))
    result = hdgnano.fit(shells, "m.csv", {"parameters.gap": (0.5, 3)}, workers=1)
    fit = result.fit
    assert fit.name == ("parameters.gap", "scale", "offset") and not fit.warnings
    assert abs(fit.value[0] - 1.3) < 3 * fit.standard_error[0] < 0.02
    best, covariance = curve_fit(exact, shells.omega, data, truth)
    assert (abs(fit.value - best) < 0.5 * fit.standard_error).all()
    np.testing.assert_allclose(fit.standard_error, np.sqrt(np.diag(covariance)), rtol=0.15)
    assert result.case().origin.document["parameters"]["gap"] == fit.value[0]


def test_errors_and_correlations_are_those_of_the_closed_form():
    data = measure(3 * airy(WAVELENGTHS, 310, 2.1) + 0.2, 0.02)
    free = {"parameters.n": (1.8, 2.4), "parameters.d": "250:350"}
    fit = fit_slab(free, {"parameters.d": 320}, output="f.h5").fit
    best, covariance = curve_fit(lambda x, n, d, a, b: a * airy(x, d, n) + b, WAVELENGTHS, data, [2.1, 310, 3, 0.2])
    errors = np.sqrt(np.diag(covariance))
    assert (abs(fit.value - best) < 0.3 * errors).all()
    np.testing.assert_allclose(fit.standard_error, errors, rtol=0.1)
    np.testing.assert_allclose(fit.correlation, covariance / np.outer(errors, errors), atol=0.03)
    stored = hdgnano.open_result("f.h5").fit
    for name, value in vars(fit).items():
        np.testing.assert_array_equal(getattr(stored, name), value)


@pytest.mark.parametrize("thickness", [slow(130), 620, slow(940)])
def test_a_start_several_fringes_off_is_no_trap(thickness):
    measure(airy(WAVELENGTHS, thickness), 0.01)
    fit = fit_slab({"parameters.d": (100, 1000)}).fit
    assert abs(fit.value[0] - thickness) < 3 * fit.standard_error[0] < 2 and not fit.warnings


def test_jumps_between_meshes_do_not_mislead(monkeypatch):
    def remeshed(result, d):
        jump = 2e-3 * np.random.default_rng(zlib.crc32(repr(d).encode())).uniform(-1, 1)
        found = result.spectrum.quantities
        wrong = found["reflectance"] * (1 + jump * np.cos(result.spectrum.wavelength / 20))
        changed = found | {"reflectance": wrong, "error_estimate": np.full(len(wrong), 2e-3)}
        return replace(result, spectrum=replace(result.spectrum, quantities=changed))

    measure(airy(WAVELENGTHS, 310), 0.003)
    smooth = fit_slab({"parameters.d": (290, 320)}).fit
    intercept(monkeypatch, remeshed)
    rough = fit_slab({"parameters.d": (290, 320)}).fit
    assert abs(rough.value[0] - smooth.value[0]) < smooth.standard_error[0]
    assert 1 < rough.standard_error[0] / smooth.standard_error[0] < 1.5


def test_a_failing_step_does_not_lose_the_fit(monkeypatch):
    def failing(result, d):
        if 300 < d < 304 or d > 330:
            raise hdgnano.ComputationError("meshing failed.")
        return result

    measure(airy(WAVELENGTHS, 310), 0.003)
    intercept(monkeypatch, failing)
    fit = fit_slab({"parameters.d": (250, 400)}).fit
    assert abs(fit.value[0] - 310) < 3 * fit.standard_error[0] and "meshing failed" in fit.warnings[0]


def test_a_stopped_fit_keeps_its_best_values_and_goes_on(monkeypatch):
    tried = []

    def stopping(result, d):
        tried.append(d)
        if len(tried) == 4:
            raise KeyboardInterrupt
        return result

    measure(airy(WAVELENGTHS, 310), 0.003)
    hdgnano.save_result(hdgnano.run(SLAB), "f.h5")
    intercept(monkeypatch, stopping)
    with pytest.raises(KeyboardInterrupt, match="best values so far"):
        fit_slab({"parameters.d": (250, 350)}, output="f.h5")
    stopped = hdgnano.open_result("f.unfinished.h5")
    assert hdgnano.open_result("f.h5").fit is None and "UNFINISHED" in repr(stopped)
    assert stopped.fit.value[0] == min(tried[:3], key=lambda d: abs(d - 310))
    assert fit_slab({"parameters.d": (250, 350)}, output="f.h5").fit.is_finished
    assert (
        tried[4] == pytest.approx(stopped.fit.value[0])
        and "no such" in refusal(hdgnano.open_result, "f.unfinished.h5").lower()
    )


def test_it_warns_of_a_bound_and_of_what_the_data_do_not_fix():
    measure(airy(WAVELENGTHS, 310), 0.01)
    assert "parameters.d is at its upper bound of 305" in fit_slab({"parameters.d": (280, 305)}).fit.warnings[0]
    faint = fit_slab({"parameters.d": (280, 320), "source.incidence": (0, 0.5)}).fit
    assert any("do not fix source.incidence" in text for text in faint.warnings)
    assert abs(faint.value[0] - 310) < 1
    layers = [{"material": "film", "thickness": "= d + e"}, {"material": "background"}]
    tied = fit_slab({"parameters.d": (250, 320), "parameters.e": (0, 30)}, {"layers": layers, "parameters.e": 5}).fit
    assert sum("do not fix" in text for text in tied.warnings) == 2 and abs(tied.value[:2].sum() - 310) < 1


@pytest.mark.slow
def test_it_warns_of_a_model_that_misses_the_data():
    measure(airy(WAVELENGTHS, 310) + WAVELENGTHS / 3000, 0.003)
    assert "the residual is not noise" in fit_slab({"parameters.d": (280, 330)}).fit.warnings[0]
    measure(0 * WAVELENGTHS, 1)
    assert any("explains only" in text for text in fit_slab({"parameters.d": (280, 330)}).fit.warnings)


def test_percent_errors_units_and_fixed_scale():
    errors = np.where(WAVELENGTHS < 600, 0.2, 20)
    measure(100 * (1 - airy(WAVELENGTHS, 310)), errors, header="wavelength (nm),T (%),error", more=[errors])
    fit = fit_slab({"layers.0.thickness": "0.25:0.35 um"}, scale=1, offset=0).fit
    assert (fit.name, fit.units, fit.quantity) == (("layers.0.thickness",), ("um",), "transmittance")
    assert abs(fit.value[0] - 0.310) < 3 * fit.standard_error[0] < 2e-4


def test_thousands_of_points_and_an_absorbance():
    dense = np.linspace(350, 900, 3000)
    measure(-np.log10(1 - airy(dense, 310)), 1e-4, dense, "wavelength (nm),absorbance")
    result = fit_slab({"parameters.d": (250, 350)})
    assert (abs(result.fit.value - [310, 1, 0]) < 3 * result.fit.standard_error).all()
    assert "points within the case's 400 to 800 nm" in result.provenance["warnings"][0]


@pytest.mark.slow
def test_the_spread_of_an_ensemble_can_be_fitted():
    x, w = np.polynomial.hermite_e.hermegauss(30)
    measure(airy(WAVELENGTHS[:, None], 300 + 9 * x) @ w / w.sum(), 0.001)
    fit = fit_slab({"ensemble.d": "1%:5%"}, {"ensemble.d": "2%"}, scale=1, offset=0).fit
    assert abs(fit.value[0] - 3) < 3 * fit.standard_error[0] < 0.3


def test_a_preset_gives_the_start_and_a_key_without_effect_is_refused():
    damping, speed = free_keys(
        case(), {"materials.metal.damping": "10:200 meV", "materials.metal.fermi_velocity": "5e5:2e6"}
    )
    assert (damping.start, speed.start) == pytest.approx((56.935, 1.07e6), rel=1e-4)
    assert "has no effect" in refusal(free_keys, case(), {"materials.metal.diffusion": (1e-4, 1e-3)})
    colloid = case(parameters={"z": 0, "a": 1.1}, ensemble={"z": 1}, shapes=[shape("circle", radius="= 2 * a**z")])
    assert free_keys(colloid, {"parameters.a": (1, 1.5)})[0].start == 1.1


@pytest.mark.parametrize(
    ("free", "options", "words"),
    [
        ({}, {}, "--free: name 1 to"),
        ({"parameters.d": "250"}, {}, "needs a range"),
        ({"parameters.d": "350:250"}, {}, "lower end first"),
        ({"parameters.d": (1, 2)}, {}, "outside the range"),
        ({"parameters.d": "1:2 eV"}, {}, "Write them alike"),
        ({"parameters.dd": (1, 2)}, {}, "no such parameter"),
        ({"layers.0.thicknes": (1, 2)}, {}, "unknown key"),
        ({"layers.0.material": (1, 2)}, {}, "not one real number"),
        ({"layers.7.thickness": (1, 2)}, {}, "counted from 0"),
        ({"frequencies.count": (1, 200)}, {}, "setting of the computation"),
        ({"parameters.d": (250, 350)}, {"quantity": "scattering"}, '"scattering" is not available'),
        ({"parameters.d": (250, 350)}, {"scale": 0}, "--scale 0"),
        ({"parameters.d": (250, 350)}, {"measured_unit": "eV"}, "has 0 points within"),
        ({"parameters.d": (250, 350)}, {"output": "m.csv"}, "would be overwritten"),
    ],
)
def test_wrong_input_is_refused(free, options, words):
    measure(airy(WAVELENGTHS, 310), 0.01)
    assert words in refusal(fit_slab, free, **options)
