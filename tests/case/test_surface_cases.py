"""The keys and tables of Feibelman's model, and the warnings of its limits."""

import numpy as np
import pytest

import hdgnano
from hdgnano.batch.parameter_sweep import foreseen_trouble
from hdgnano.units import to_wavelength
from support import ROOT, case, circle, refusal, shape, write

ENERGIES, LENGTHS = [2.0, 3.0, 4.0], np.array([0.05 + 0.01j, 0.07 + 0.03j, -0.02 + 0.09j])
FREQUENCIES = {"values": [f"{energy} eV" for energy in ENERGIES]}


def sodium(keys, **tables):
    metal = {"preset": "sodium", "model": "feibelman"} | keys
    materials = {"metal": metal, "glass": {"permittivity": 2.25}, "gold": {"preset": "gold"}}
    return case(**{"materials": materials, "frequencies": FREQUENCIES, "shapes": [circle(10)]} | tables)


def lines(pattern, size=1):
    rows = zip(ENERGIES, to_wavelength(sodium({"d_perp": 0}).omega), LENGTHS / size)
    return "".join(pattern.format(eV=energy, nm=nm, re=d.real, im=d.imag) + "\n" for energy, nm, d in rows)


FORMS = {
    "plain": lambda: "energy (eV),re,im\n" + lines("{eV},{re},{im}"),
    "symbols": lambda: "Jellium\n\nλ (nm)\tRe d⊥ (nm)\tIm d⊥ (nm)\n" + lines("{nm}\t{re}\t{im}"),
    "decimal commas": lambda: "eV;real part;imaginary part\n" + lines("{eV};{re};{im}").replace(".", ","),
    "ångström": lambda: "E [eV], Im(d_perp) [Å], Re(d_perp) [Å]\n" + lines("{eV}, {im}, {re}", 0.1),
    "both lengths": lambda: "eV,d_par_re,d_par_im,d_perp_re,d_perp_im\n" + lines("{eV},9,9,{re},{im}"),
    "pandas": lambda: ",energy_eV,d_real,d_imag\n" + lines("7,{eV},{re},{im}"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_form_of_a_table_gives_the_same_lengths(form, encoding, tmp_path):
    (tmp_path / "d.csv").write_bytes(FORMS[form]().encode(encoding))
    problem = sodium({"d_perp_table": str(tmp_path / "d.csv")})
    np.testing.assert_allclose(problem.materials[1].surface.perp(problem.omega), LENGTHS, rtol=1e-9)
    assert not problem.warnings


def test_columns_without_a_header_are_named_in_the_case():
    keys = {"d_parallel_table": write("d.csv", lines("{eV} {re} -{im}"))}
    assert "d_table_columns" in refusal(sodium, keys)
    problem = sodium(keys | {"d_table_columns": ["eV", "re", "im"]})
    np.testing.assert_allclose(problem.materials[1].surface.parallel(problem.omega), LENGTHS.conj())


@pytest.mark.parametrize("written", ["0.07+0.03j", "0.07 + 0.03i nm", "0.7+0.3j Å"])
def test_a_length_may_have_a_unit(written):
    assert sodium({"d_perp": written}).materials[1].surface.d_perp == pytest.approx(0.07 + 0.03j)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "d_perp: is missing"),
        ({"d_perp": "0.1 eV"}, "unknown unit"),
        ({"d_perp": 0.1, "d_perp_table": "d.csv"}, "Keep one"),
        ({"d_perp_table": "short.csv"}, "not extrapolated"),
        ({"d_perp_table": "broken.csv"}, "line 3"),
        ({"d_perp_table": "absent.csv"}, "absent.csv"),
    ],
)
def test_faulty_keys_are_refused_with_their_cause(keys, cause):
    write("short.csv", "eV,re,im\n2,0,0\n3,1,0\n")
    write("broken.csv", "eV,re,im\n2,0,0\n3,x,0\n4,0,0\n")
    assert cause in refusal(sodium, keys)


def test_a_dielectric_has_no_such_surface():
    materials = {"metal": {"model": "feibelman", "permittivity": 2, "d_perp": 0.1}}
    assert "no free electrons" in refusal(sodium, {}, materials=materials)


def test_modes_need_constant_lengths():
    problem = sodium({"d_perp_table": write("d.csv", FORMS["plain"]())})
    assert "d_perp as a constant" in refusal(hdgnano.modes, problem)


@pytest.mark.parametrize("model", ["local", "nhd", "gnor"])
def test_the_other_models_ignore_the_lengths(model):
    plain = sodium({"model": model})
    assert sodium({"model": model, "d_perp": "1-1j", "d_parallel_table": "absent.csv"}) == plain


def test_the_example_holds_all_four_models():
    example = hdgnano.load_case(ROOT / "configs/sphere_models.toml", {"materials.sodium.model": "feibelman"})
    assert example.materials[1].surface and not example.materials[1].beta and not foreseen_trouble(example)


DIPOLE = {"type": "dipole", "direction": [0, 0, 1]}
SPHERE = [shape("sphere", radius=10)]


@pytest.mark.parametrize(
    ("keys", "tables", "warning"),
    [
        ({"d_perp": "0.1-0.01j"}, {}, "means gain"),
        ({"d_parallel": "0.1+0.01j"}, {}, "means gain"),
        ({"d_perp": "0.1+0.01j"}, {"frequencies": {"values": ["1.2 wp"]}}, "surface has gain"),
        ({"d_perp": 3}, {"shapes": [circle(100)]}, "not Å"),
        ({}, {"shapes": [shape("sphere", radius=0.4)]}, "radius of curvature is 0.4 nm"),
        ({}, {"shapes": [shape("dimer", radius=30, gap=0.4)]}, "a gap is 0.4 nm"),
        ({}, {"lattice": {"period": 20.3}}, "a gap is 0.3 nm"),
        ({}, {"shapes": [circle(5), circle(4.7, material="glass")]}, "a thickness is 0.3 nm"),
        ({}, {"shapes": [shape("rectangle", size=[9, 9])]}, "the metal has a sharp corner"),
        (
            {},
            {
                "shapes": [circle(30, (0, 30), "gold")],
                "layers": [{"material": "glass", "thickness": 0.4}, {"material": "metal"}],
            },
            "a gap is 0.4 nm",
        ),
        ({}, {"shapes": SPHERE, "source": DIPOLE | {"position": [0, 0, 10.4]}}, "source is 0.4 nm"),
        ({}, {"shapes": SPHERE, "source": DIPOLE | {"position": [0, 0, 11]}}, "spurious wave. That part"),
        ({}, {"shapes": SPHERE, "source": {"type": "electron", "energy": "100 keV", "impact": 10.4}}, "source is 0.4"),
        ({}, {"source": {"polarization": "TE"}}, "no effect"),
    ],
)
def test_a_case_near_a_limit_is_warned(keys, tables, warning):
    problem = sodium({"d_perp": 0.1} | keys, **tables)
    assert warning in "".join([*problem.warnings, *foreseen_trouble(problem)])


@pytest.mark.parametrize(
    "tables",
    [
        {"shapes": [shape("sphere_dimer", radius=30, gap=1)]},
        {"shapes": [circle(5.2, material="glass"), circle(5)]},
        {"shapes": [shape("cylinder", radius=10, height=5, corner_radius=1)]},
        {"shapes": SPHERE, "source": DIPOLE | {"position": [0, 0, 12]}},
    ],
)
def test_a_case_within_the_limits_is_not(tables):
    problem = sodium({"d_perp": "0.1+0.03j"}, **tables)
    assert not problem.warnings and not foreseen_trouble(problem)
