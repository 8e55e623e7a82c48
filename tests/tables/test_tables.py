"""The one reader of tables: no row and no unit is dropped without a word."""

import subprocess
import sys

import numpy as np
import pytest

import hdgnano
from hdgnano.tables.d_parameters import read_length_table
from hdgnano.tables.optical_constants import read_table
from hdgnano.tables.outline import read_outline
from support import case, refusal, shape, write

RECTANGLE = np.array([0, 0.3, 0.3 + 0.2j, 0.2j])
DELIMITERS = [",", ";", "\t", " "]


def rows(form="{x},{y}"):
    return "".join(form.format(x=f"{p.real:g}", y=f"{p.imag:g}", n=n) + "\n" for n, p in enumerate(RECTANGLE))


def outline(text, unit=None):
    return read_outline(text.encode(), unit, 5000)


def lengths(text, names=()):
    table, warnings = read_length_table(text.encode(), "d_perp", names)
    return table.wavelengths[0], table.lengths[0], warnings


def constants(text, names=()):
    table, warnings = read_table(text.encode(), names)
    return table.wavelengths, np.sqrt(table.permittivities), warnings


@pytest.mark.parametrize("delimiter", DELIMITERS)
@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("x~y\nµm~µm", 1000),
        ("x~y\n(um)~(um)", 1000),
        ("x~y\n[Å]~[Å]", 0.1),
        ("x~y\nmicrometres~micrometres\nsample~sample", 1000),
        ("µm~µm\nx~y", 1000),
        ("µm~µm", 1000),
        ("width~height\nµm~µm", 1000),
        ("x~y\n# µm~µm", 1000),
        ("x~y\nµm", 1000),
        ("x (µm)~y", 1000),
        ("x/µm~y/µm", 1000),
        ("x in µm~y in µm", 1000),
        ("# units: µm", 1000),
        ("# Unit = micron\nx~y", 1000),
        ("x~y\n% all lengths are in um", 1000),
        ("# x and y in µm", 1000),
        ("# x, y [µm]\nX~Y", 1000),
        ("# Traced from SEM, coordinates in microns.\nx~y", 1000),
        ("# A bar of 300 nm. Units: m\nx~y", 1e9),
        ("# outline in µm", 1000),
        ("Unit~µm\nx~y", 1000),
        ("# (µm)\nx~y", 1000),
        ("# units: µm\nx (µm)~y (µm)", 1000),
        ("# A 50 nm film, thickness in µm, traced in 2019 at 3 pm\nx~y", 1),
        ("# Au in water\n# vertices in order\n# Fiber (micron): 400\nx~y", 1),
        ("# points in a loop, one unit cell\n# outline in Inkscape\n# unit circle", 1),
        ("x µm~y µm", 1000),
        ("# converted from µm\nx (nm)~y (nm)", 1),
    ],
)
def test_the_unit_of_an_outline_counts_wherever_it_stands(heading, size, delimiter):
    points, warnings = outline((heading + "\n" + rows("{x}~{y}")).replace("~", delimiter))
    np.testing.assert_allclose(points, size * RECTANGLE)
    assert not warnings


@pytest.mark.parametrize("text", [rows() + "# units: µm\n", rows("{x} {y}  # µm"), "x,y,unit\n" + rows("{x},{y},µm")])
def test_a_unit_below_or_beside_the_rows(text):
    np.testing.assert_allclose(outline(text)[0], 1000 * RECTANGLE)


def test_a_unit_that_is_only_mentioned_is_used_with_a_warning():
    points, warnings = outline("# From the SEM picture (µm)\n" + rows())
    assert points[1] == 300 and "line 1" in warnings[0]
    points, warnings = outline("# From the SEM picture (µm)\nx (nm),y (nm)\n" + rows())
    assert points[1] == 0.3 and '"µm"' in warnings[0]


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("x,y\nfurlong,furlong", 'line 2: its coordinates are in "furlong"'),
        ("x,y\nµm,furlong", '"furlong"'),
        ("x (cubit),y (cubit)", '"cubit"'),
        ("x (0.1 nm),y (0.1 nm)", '"0.1 nm"'),
        ("x,y\npx,px", 'unit = "0.25 nm"'),
        ("# units: furlongs", '"furlongs"'),
        ("# coordinates in inches\nx,y", "inch"),
        ("# 1 unit = 10 nm", '"10 nm"'),
        ("# in units of 10 nm\nx,y", '"10 nm"'),
        ("# 1 px = 0.25 nm\nx,y", 'unit = "0.25 nm"'),
        ("# scale: 0.25 nm/pixel", 'unit = "0.25 nm"'),
        ("x (nm),y (nm)\nµm,µm", 'line 2: has the coordinates in "µm", but line 1'),
        ("# units: µm\nx (nm),y (nm)", 'line 1: has the coordinates in "µm", but line 2'),
        ("# units: µm\n# units: nm", "Keep the right one"),
    ],
)
def test_an_unknown_or_conflicting_unit_is_refused_unless_the_case_gives_one(heading, cause):
    assert cause in refusal(outline, f"{heading}\n{rows()}")
    np.testing.assert_allclose(outline(f"{heading}\n{rows()}", unit=2)[0], 2 * RECTANGLE)


def test_the_unit_of_the_case_wins_with_a_warning():
    problem = case(shapes=[shape("polygon", file=write("trace.csv", "x,y\nµm,µm\n" + rows()), unit="10 nm")])
    assert np.ptp(problem.bodies[0].samples().real) == pytest.approx(3)
    assert 'trace.csv: line 2: has the coordinates in "µm"' in problem.warnings[0]
    wavelengths, _, warnings = constants("nm,n,k\n0.4,1,2\n0.5,1,2\n", ("um", "n", "k"))
    assert wavelengths == (400, 500) and '"nm"' in warnings[0]


@pytest.mark.parametrize("delimiter", DELIMITERS)
@pytest.mark.parametrize(
    ("heading", "names", "size"),
    [
        ("energy~Re d~Im d\neV~Å~Å", (), 0.1),
        ("E~re~im\n[eV]~[bohr]~[bohr]", (), 0.0529177),
        ("energy (eV)~Re d~Im d\n-~A~A", (), 0.1),
        ("eV~Re d (Å)~Im d", (), 0.1),
        ("eV~Re(d/Å)~Im(d/Å)", (), 0.1),
        ("eV~Re d (pm)~Im d (pm)", (), 1e-3),
        ("# d in Angstrom\neV~re~im", (), 0.1),
        ("# d⊥ in a.u.\neV~re~im", (), 0.0529177),
        ("# energy in eV, d_perp in Å\nenergy~re~im", (), 0.1),
        ("# units: eV, Å, Å\nenergy~re~im", (), 0.1),
        ("# units: eV and Å\nenergy~re~im", (), 0.1),
        ("# units: Å\nenergy (eV)~re~im", (), 0.1),
        ("# jellium, r_s = 4 bohr\nenergy (eV)~re~im", (), 1),
        ("eV~Å~Å", ("eV", "re", "im"), 0.1),
        ("# d in Å", ("eV", "re", "im"), 0.1),
    ],
)
def test_the_units_of_d_parameters(heading, names, size, delimiter):
    wavelength, length, warnings = lengths(f"{heading}\n2~0.7~0.3\n4~0.7~0.3\n".replace("~", delimiter), names)
    assert (wavelength, length) == pytest.approx((309.9605, size * (0.7 + 0.3j))) and not warnings


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("energy,re,im\neV,foo,foo", '"foo"'),
        ("eV,re (nm),im (nm)\n,Å,Å", "Keep the right one"),
        ("# d in Å\neV,re (nm),im (nm)", "Keep the right one"),
        ("# energy in hartree\nenergy (eV),re,im", "Keep the right one"),
        ("energy (a.u.),re,im", '"a.u."'),
        ("energy,re,im", "has no unit"),
    ],
)
def test_faulty_units_of_d_parameters(heading, cause):
    assert cause in refusal(lengths, f"{heading}\n2,0.7,0.3\n4,0.7,0.3\n")


@pytest.mark.parametrize(
    ("heading", "first"),
    [
        ("wavelength,n,k\nÅ,-,-", 400),
        ("wavelength,n,k\nnm,1,1", 4000),
        ("n,k,wavelength\n,,Å", 400),
        ("# wavelength in Angstroms\nwavelength,n,k", 400),
        ("# wavelength unit: nm\nwl,n,k", 4000),
        ("wl,n,k\nnm,,", 4000),
        ("Wavenumber 1/cm,n,k", 2000),
        ("# energy in meV\nenergy,n,k", 247.9684),
    ],
)
def test_the_unit_of_optical_constants(heading, first):
    body = "1,2,4000\n1,2,5000\n" if heading.startswith("n") else "4000,1,2\n5000,1,2\n"
    wavelengths, index, warnings = constants(f"{heading}\n{body}")
    assert wavelengths[0] == pytest.approx(first) and index[0] == pytest.approx(1 + 2j) and not warnings


@pytest.mark.parametrize("heading", ["nm,n,k (1/cm)", "wavelength,n,k\nnm,,x10^-3", "wavelength,n,k\nnm,-,%"])
def test_a_unit_of_k_is_refused(heading):
    assert "pure number" in refusal(constants, f"{heading}\n400,1,2\n500,1,2\n")


def test_n_and_k_side_by_side_keep_their_own_wavelengths():
    wavelengths, index, _ = constants("nm,n,nm,k\n400,2,400,0\n500,2,450,1\n600,2,600,0\n")
    assert index[wavelengths.index(450)] == pytest.approx(2 + 1j)


@pytest.mark.parametrize("delimiter", DELIMITERS)
@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("bad", ["", "NaN", "n/a", "#DIV/0!", "#N/A", "abc", "-", "4O", "1.2.3", "inf", "?"])
def test_a_bad_cell_is_refused_by_its_line_wherever_it_stands(bad, has_header, delimiter):
    readers = [
        (outline, ["x", "y"]),
        (lambda text: constants(text, () if has_header else ("nm", "n", "k")), ["nm", "n", "k"]),
        (lambda text: lengths(text, () if has_header else ("eV", "re", "im")), ["eV", "re", "im"]),
    ]
    for read, header in readers:
        for row in (0, 2, 4):
            for column in range(len(header)):
                cells = [[f"{10 + own}.5"] * len(header) for own in range(5)]
                cells[row][column] = bad
                text = "\n".join(map(delimiter.join, [header] * has_header + cells))
                assert f"line {row + 1 + has_header}:" in refusal(read, text), text


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("x,y\n" + rows() + "NaN,NaN\n", 6),
        ("x,y\nNaN,NaN\n" + rows(), 2),
        ("x,y\nabc,def\n" + rows(), 2),
        ("x,y\n,0\n,1\n\n# a remark\n" + rows(), 2),
        ("x,y\n" + rows() + "7\n", 6),
        ("x,y\n" + rows() + "7;8\n", 6),
        ("x,y\n" + rows() + "\n,8\n", 7),
        ("x y\n" + rows("{x} {y}") + "oops 8\n", 6),
        ("x,y\n" + rows() + "1,2,3\n", 6),
        ("x,y\n1,2\nabc,def\n" + rows(), 3),
    ],
)
def test_other_damaged_rows(text, line):
    assert f"line {line}:" in refusal(outline, text)


@pytest.mark.parametrize(
    "text",
    [
        "label,x,y\n" + rows("P{n},{x},{y}"),
        "x,note,y\n" + rows("{x},a corner,{y}"),
        "x;y;remark\n" + rows("{x};{y};v1.2, see #3").replace("0.", "0,"),
        "name x y\n" + rows("corner {x} {y}"),
        rows("P{n}\t{x}\t{y}"),
        rows("{x} {y} the next corner"),
        "4\n" + rows(),
        "2024-05-01\n" + rows() + "End of the trace\n",
        "x,y\n#9,9\n" + rows().replace("\n", "\n#9,9\n", 1),
        ",0,1\n" + rows("{n},{x},{y}"),
    ],
)
def test_text_beside_and_around_the_rows_is_passed_over(text):
    assert outline(text) == (list(RECTANGLE), [])


def test_text_beside_optical_constants():
    for text, names in [
        ("sample,nm,n,source,k\nAu,400,1,J & C,2\nAu,500,1,,2\n", ()),
        ("nm n k source\n400 1 2 Johnson and Christy\n500 1 2\n", ()),
        ("Au,400,1,2,ok\nAu,500,1,2,ok\n", ("nm", "n", "k")),
    ]:
        wavelengths, index, warnings = constants(text, names)
        assert wavelengths == (400, 500) and index[1] == pytest.approx(1 + 2j) and not warnings


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("x,y\n-,-\n" + rows(), 2),
        ("Particle 3\n" + rows("{x} {y}"), 1),
        (rows() + "\nTotal,4\n", 6),
        (rows() + "abc,def\n", 5),
    ],
)
def test_a_remark_that_could_be_a_row_gets_a_warning(text, line):
    points, warnings = outline(text)
    assert points == list(RECTANGLE) and warnings[0].startswith(f"line {line}:")


@pytest.mark.parametrize("number", ["1 310,5", "1\u202f310,5", "1.310,5", "1,310.5", "1'310.5", "1.3105D3"])
def test_marks_of_thousands(number):
    assert outline(f"x;y\n0;0\n{number};0\n0;9\n")[0][1] == 1310.5


def test_angstroms_in_a_second_header_row_reach_the_spectrum():
    table = write("d.txt", "energy\tRe d\tIm d\neV\tÅ\tÅ\n2.8\t0.7\t0.3\n3.2\t0.7\t0.3\n3.6\t0.7\t0.3\n")
    sodium = {"metal": {"preset": "sodium", "model": "feibelman", "d_perp_table": table}}
    sphere = case(materials=sodium, shapes=[shape("sphere", radius=10)], frequencies={"values": ["3.2 eV"]})
    assert hdgnano.run(sphere, workers=1).spectrum["extinction"][0] == pytest.approx(5452.3, rel=1e-3)


def test_the_reader_needs_no_case():
    modules = "hdgnano.tables.spectrum, hdgnano.tables.outline, hdgnano.tables.d_parameters"
    subprocess.run(
        [sys.executable, "-c", f"import sys, {modules}; assert 'hdgnano.case' not in sys.modules"], check=True
    )
