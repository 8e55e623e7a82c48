"""[parameters] and expressions, and the ways in which Python may hand over a case."""

import math
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.case.expressions.parameters import evaluated
from hdgnano.case.grid import Grid
from hdgnano.case.overrides import parse_assignments
from hdgnano.case.resolve.problems import Problems
from support import WIRE_TOML, case, command, document, refusal, shape, write

GIVEN = {"a": 3, "b": "= 2*a", "lambda": "0.6 um", "e": "2 eV", "tilt": "30°", "eps": "2+0.5j", "θ": 0.25}
GAP_TOML = (
    WIRE_TOML.replace("radius = 2", 'radius = "= size"')
    + '[parameters]\nsize = 2\n[output]\nprobes = [["= size + 1", 0]]\n'
)


def value(text, table="shapes", key="radius"):
    problems = Problems()
    found = evaluated({"parameters": GIVEN, table: {key: text}}, problems)
    problems.raise_any("case")
    return found[table][key]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("= 20.5 + a/2", 22),
        ("=-a**2 + 2**-1 − (b - 1)*2", -18.5),
        (" = 2**3**2", 512),
        ("= sqrt(a**2 + 16) * cos(pi) + tan(pi*θ)", -4),
        ("= 0.1*30", 3),
        ("= 1e3 + .5 + 007", 1007.5),
        ("= lambda/2 + 10", 310),
        ("= (a/2) um", 1500),
        ("= lambda/(0.3 µm)", 2),
        ("= sin(tilt) + cos(20*a deg)", 1),
        ("= 2*tilt", "60 deg"),
        ("= e + 100 meV", "2.1 eV"),
        ("= (a + 1) THz", "4 THz"),
        ("= 1/2 eV", "0.5 eV"),
        ("= 1000*a 1/cm", "3000 1/cm"),
        ("= a MeV - 2800 keV", "0.2 MeV"),
        ("= e/(500 meV)", 4),
        ("= a*1e13 rad/s", "30000000000000 rad/s"),
        ("= eps*2 + 1i", "4+2j"),
    ],
)
def test_values(text, expected):
    assert value(text) == (expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-14))


def test_random_arithmetic_agrees_with_python():
    random = np.random.default_rng(0)
    operations = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__, "/": float.__truediv__}

    def drawn(depth):
        if not depth:
            return ("a", 3.0) if random.random() < 0.3 else (repr(number := random.uniform(0.1, 9)), number)
        (left, x), (right, y), sign = drawn(depth - 1), drawn(0), str(random.choice(list(operations)))
        return f"sin({left}){sign}{right}", operations[sign](math.sin(x), y)

    for text, expected in (drawn(4) for _ in range(50)):
        assert value(f"= {text}") == pytest.approx(expected, rel=1e-9)


def test_a_length_is_a_wavelength_where_a_frequency_is_wanted():
    spectrum = {"start": "= lambda", "stop": "= lambda + 100", "count": "= lambda/200"}
    found = case(parameters={"lambda": "0.6 um"}, frequencies=spectrum)
    assert found == case(frequencies={"start": "600 nm", "stop": "700 nm", "count": 3})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("= lamda", 'Did you mean "lambda"'),
        ("= 9**9**9**9", "too large"),
        ("= 1e308*10", "too large"),
        ("= sin(1e999)", "finite"),
        ("= 1/(a - 3)", "divides by zero"),
        ("= 0**-1", "divides by zero"),
        ("= sqrt(-a)", "negative"),
        ("= a^2", "**"),
        ("= 2,5", "point"),
        ("= 2 a", "For a product write *"),
        ("= 2(a)", "no arithmetic"),
        ("= ()", "no arithmetic"),
        ("= sqrt", "no arithmetic"),
        ("= sqrt(*a)", "no arithmetic"),
        ("= a // 2", "cannot read"),
        ("=", "cannot read"),
        ("= (a", "cannot read"),
        ("= exp(1)", "no function"),
        ("= open('made', 'w')", "no function"),
        ("= a.real", "no meaning"),
        ("= " + "(" * 5000 + "1" + ")" * 5000, "longer than"),
        ("= " + "-" * 298 + "e + ", "longer than"),
        ("= e + 1", "unlike"),
        ("= e*e", "power 2"),
        ("= e*tilt", "mixes"),
        ("= a/2 um", "leaves open"),
    ],
)
def test_refusals(text, words):
    message = refusal(value, text)
    assert "shapes.radius" in message and words in message


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"r": "= s", "s": "= t + 1", "t": "= r"}, "r → s → t → r"),
        ({"r": "= r"}, "depends on itself"),
        ({"r": 2, "pi": 3}, "parameters.pi: this name is taken"),
        ({"r": 2, "my-gap": 3}, "Rename it"),
        ({"r": [1, 2]}, "parameters.r: needs a number"),
        ({"r": "2*3"}, '"= 2*a"'),
        ({"r": -1}, "shapes.0.radius: must be positive"),
        (3, "needs a table"),
    ],
)
def test_bad_parameters_get_one_message(parameters, words):
    message = refusal(case, {"shapes.0.radius": "= r"}, parameters=parameters)
    assert words in message and "\n" not in message


def test_a_long_chain_of_squares_overflows_at_once():
    chain = {"p0": 10} | {f"p{n + 1}": f"= p{n}*p{n}" for n in range(999)}
    assert "too large" in refusal(case, {"shapes.0.radius": "= p999"}, parameters=chain)


def test_names_and_titles_stay_text():
    materials = {"=x": {"preset": "sodium", "permittivity": "= 1.5**2"}}
    found = case(title="=1+1", materials=materials, shapes=[shape("circle", "=x", radius=2)])
    assert found.title == "=1+1" and found.materials[1].permittivity == 2.25


def test_overrides(tmp_path):
    path = write(tmp_path / "wire.toml", GAP_TOML)
    assert hdgnano.load_case(path, {"parameters.size": "0.003 um"}).probes == (4,)
    sets = parse_assignments(["parameters.extra=2", "output.probes.0.1== size*extra"])
    assert hdgnano.load_case(path, sets).probes == (3 + 4j,)
    assert 'Did you mean "size"' in refusal(hdgnano.load_case, path, {"parameters.sise": 3})
    assert "write parameters.size" in refusal(hdgnano.load_case, path, {"size": 3})
    assert "no expression uses it" in case(parameters={"idle": 1}).warnings[0]


def test_the_unit_of_an_axis_comes_from_the_use_of_its_parameter():
    used = {"source": {"incidence": "= gap"}, "shapes": [{"radius": "= 2*radius"}]}
    grid = Grid.of({"parameters": {"gap": [1, 2], "radius": [1, 2], "c": ["1 um", "5 nm"]}}, {}, used)
    assert [grid.labels(key) for key in grid.values] == [([1, 2], "degrees"), ([1, 2], ""), ([1000, 5], "nm")]


@pytest.mark.slow
def test_a_sweep_moves_all_that_depends_on_a_parameter(tmp_path):
    path, output = write(tmp_path / "wire.toml", GAP_TOML), tmp_path / "sizes.h5"
    command("sweep", path, "--vary", "parameters.size=2,3", "-o", output, "--workers", 1)
    spectrum = hdgnano.open_result(output).spectrum
    assert [(axis.key, axis.units) for axis in spectrum.axes] == [("parameters.size", "nm")]
    typed = hdgnano.run(hdgnano.load_case(path, {"shapes.0.radius": 3, "output.probes": [[4, 0]]}), workers=1).spectrum
    for name in ("extinction", "enhancement"):
        np.testing.assert_allclose(spectrum[name][1], typed[name], rtol=2e-3)


def test_frequencies_may_be_an_array_with_a_unit():
    expected, energies = case(frequencies={"values": ["2 eV", "2.5 eV", "3 eV"]}), np.linspace(2, 3, 3)
    assert case(frequencies=(energies, "eV")) == expected
    assert case(frequencies={"values": energies, "unit": "eV"}) == expected
    assert case(frequencies={"start": 2, "stop": "3 eV", "count": 3, "unit": "eV"}) == expected
    assert "frequencies.unit" in refusal(case, frequencies=(energies, "volts"))


def test_python_takes_paths_and_dictionaries(tmp_path):
    path, saved = write(tmp_path / "wire.toml"), tmp_path / "wire.h5"
    result = hdgnano.run(path, workers=1)
    hdgnano.save_result(result, saved)
    for same in (str(path), saved, result.origin.document):
        assert hdgnano.check(same).case() == result.case()
    swept = hdgnano.sweep(document(), tmp_path / "radii.h5", {"shapes.0.radius": [2, 3]}, workers=1)
    assert swept.spectrum["extinction"].shape == (2, 2)
    drawn = hdgnano.plot(saved).axes[0].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, hdgnano.plot(result).axes[0].lines[0].get_ydata())
    assert "plot(run(case))" in refusal(hdgnano.plot, document())
    assert "a path or a dictionary" in refusal(hdgnano.run, 3)
    assert "no such file" in refusal(hdgnano.modes, tmp_path / "none.toml")
    refusal(hdgnano.sweep, path, path)
    assert Path(path).read_text() == WIRE_TOML
