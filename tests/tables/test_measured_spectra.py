"""Measured spectra, in the layouts in which instruments export them. The numbers are made up."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hdgnano
from hdgnano.errors import InputWarning
from hdgnano.tables.series import Choice
from hdgnano.tables.spectrum import read_spectrum
from support import command, refusal, solve, write

X, Y = [450, 500, 550, 600], [0.31, 0.52, 0.64, 0.18]
HC = 1239.8419843320025  # eV nm


def rows(form="{x}\t{y}"):
    return "".join(form.format(x=x, y=y, ev=HC / x, um=x / 1000, n=n) + "\n" for n, (x, y) in enumerate(zip(X, Y)))


def read(content, name="lab.txt", span=(400, 700), **choice):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_spectrum(Path(name), span, Choice(**choice))


def jcamp(data, form="XYDATA=(X++(Y..Y))", count=4, factor=0.01):
    return (
        "##TITLE=film\n##JCAMP-DX=4.24 $$ by hand\n##XUNITS=NANOMETERS\n##YUNITS=ABSORBANCE\n##XFACTOR=1\n"
        f"##YFACTOR={factor}\n##FIRSTX=450\n##LASTX=600\n##NPOINTS={count}\n##{form}\n{data}\n##END=\n"
    )


def emsa(data, kind="XY", unit="eV"):
    return (
        f"#FORMAT      : EMSA/MAS Spectral Data File\n#NPOINTS     : 4.\n#XUNITS      : {unit}\n#YUNITS      : counts\n"
        f"#DATATYPE    : {kind}\n#XPERCHAN    : 50.\n#OFFSET      : 450.\n#BEAMKV   -kV: 200\n##OWN : 3\n"
        f"#SPECTRUM    : starts here\n{data}#ENDOFDATA   :\n"
    )


OCEAN = "Data from a.txt Node\nIntegration Time (sec): 1.0E-1\nXAxis mode: Wavelengths\n>>>>>Begin Spectral Data<<<<<\n"
JASCO = "TITLE\tsol\nDELTAX\t50\nXUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nFIRSTX\t450.0\nNPOINTS\t4\nXYDATA\n"
AVANTES = (
    "M- \nIntegration time: 9.00 ms\nData measured with spectrometer name: 1U1\0\0\0\0\n"
    "Wave   ;Dark     ;Ref      ;Sample   ;Transmittance\n[nm]   ;[counts] ;[counts] ;[counts] ;[% transmittance] \n\n"
)
CARY = (
    "film,,sol,,\nWavelength (nm),%T,Wavelength (nm),Abs,\n450,31,400,1,\n500,52,450,2,\n,,500,3,\n"
    "\nfilm,\nStart (nm)     500.0\nX Mode     Nanometers\nScan Rate (nm/min)   600.0\n<Current Wavelength> , 225.0\n"
)
EXPORTS = {  # with the quantity
    "OceanView": (OCEAN + rows(), ""),
    "SpectraSuite in Spanish": (
        "Fecha: 20 4 2017\n>>>>> Comienza <<<<<\n" + rows().replace(".", ",") + ">>>>> Extremo <<<<<\n",
        "",
    ),
    "Jaz": (OCEAN + "W\tD\tR\tS\tP\n" + rows("{x}\t1\t9\t5\t{y}") + ">>>>>End<<<<<\n5.8e-05\n5.9e-05\n", ""),
    "JASCO": (JASCO + rows() + "\n##### Extended Information\nRange\t600\t450\n", "absorbance"),
    "JASCO as CSV": ((JASCO + rows()).replace("\t", ","), "absorbance"),
    "Avantes": (AVANTES + rows("{x};-1.5;90;30;{y}").replace("0.", "0,").replace("1.5", "1,5"), "transmittance"),
    "CRAIC": ("flake\nReflectance\nSciMode:IT1=4.9ms:NS1=10:Obj=15X:(9/8/2012)\n" + rows(), "reflectance"),
    "Cary": ("sol,,\nWavelength (nm),Abs,\n" + rows("{x},{y},") + "\nsol,\nStop (nm)    450.0\n", "absorbance"),
    "PerkinElmer ASC": (
        "PE UV   SPECTRUM    ASCII   PEDS   1.60\n-1\n26/01/01\n0 0\n#GR\nNM\n%R\n1.0\n450\n#DATA\n" + rows(),
        "reflectance",
    ),
    "PerkinElmer CSV": ("Created as New Dataset,Sample 1 By Lab\nnm, %T\n" + rows("{x},{y}"), "transmittance"),
    "Shimadzu": ('"sol - RawData"\n"Wavelength nm.","Abs."\n' + rows("{x},{y}"), "absorbance"),
    "Thermo": ("sol\n3/1/2024 9:00 AM\nWavelength (nm)\t10mm Absorbance\n" + rows(), "absorbance"),
    "Andor": (rows("{x},{y}") + "\n\nData Type:  Counts\nWavelength (nm):   521\n", ""),
    "Origin": ("Energy\tSignal\neV\tarb. units\n\tfilm\n" + rows("{ev!r}\t{y}"), ""),
    "WebPlotDigitizer": (rows("{x}, {y}"), ""),
    "WebPlotDigitizer with a name": ("Fig. 2a,\nX,Y\n" + rows("{x},{y}"), ""),
    "a unit in a comment": ("# wavelength in µm\n# Absorbance\n" + rows("{um} {y}"), "absorbance"),
    "pandas with text": (",sample,wavelength_um,R\n" + rows("{n},film,{um},{y}"), "reflectance"),
    "a remark between the rows": ("nm,counts\n" + rows("{x},{y}").replace("\n55", "\n# lamp changed\n55"), ""),
    "JCAMP-DX pairs": (jcamp("450, 31; 500, 52\n550,64 600,18", "XYPOINTS=(XY..XY)"), "absorbance"),
    "JCAMP-DX plain": (jcamp("450 3.1E1 52\n550 64 1.8e+01"), "absorbance"),
    "JCAMP-DX packed": (jcamp("450+31+52+64+18"), "absorbance"),
    "JCAMP-DX squeezed": (jcamp("450C1E2\n550F4A8"), "absorbance"),
    "JCAMP-DX differences": (jcamp("450C1K1\n500E2J2m6\n600A8 $$ the check"), "absorbance"),
    "EMSA pairs": (emsa(rows("{ev!r}, {y},"), unit="Energy Loss (eV)"), ""),
    "EMSA values": (emsa("0.31, 0.52, 6.4 E-01,\n0.18\n", "Y", "nm"), ""),
}


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_every_export_gives_the_same_spectrum(name, encoding):
    text, quantity = EXPORTS[name]
    (curve,), warnings = read(text.replace("\n", "\n" if encoding == "utf-8" else "\r\n").encode(encoding))
    np.testing.assert_allclose([curve.wavelengths, curve.values], [X, Y])
    assert curve.quantity == quantity
    is_guessed = name.startswith(("WebPlot", "Andor"))
    assert curve.guess == "nm" * is_guessed and bool(warnings) == (is_guessed or name in ("Jaz", "Avantes"))


def test_repeats_in_jcamp():
    (curve,), _ = read(jcamp("450a2UJTj%T\n600a1E", count=9, factor=1))
    assert curve.values.tolist() == [-12, -12, -12, -11, -10, -11, -11, -11, 5]


def test_spectrasuites_jcamp_holds_counts():
    blocks = [
        jcamp(f"450,0, {value},0\n600,0, {value},0", "XYPOINTS=(XY..XY)", 2, 1).replace("film", f"SPECTRASUITE: {name}")
        for name, value in [("PROCESSED", 40), ("DARK", 10), ("REFERENCE", 130)]
    ]
    text = "##TITLE=all\n" + "".join(blocks).replace("ABSORBANCE", "Transmission (%)").replace("=450", "=450,0")
    (curve,), warnings = read(text)
    assert curve.values.tolist() == [25, 25] and curve.is_percent and "reference" in warnings[0]


def test_spectra_side_by_side_have_their_own_axes_and_lengths():
    (film, sol), warnings = read(CARY)
    assert (film.name, film.quantity, film.is_percent) == ("film", "transmittance", True) and not warnings
    assert (film.wavelengths.tolist(), film.values.tolist()) == ([450, 500], [31, 52])
    assert (sol.name, sol.wavelengths.tolist(), sol.values.tolist()) == ("sol", [400, 450, 500], [1, 2, 3])


def test_the_user_names_the_columns_and_the_unit():
    assert [read(CARY, columns=[name])[0][0].name for name in ("SOL", 4, "2", "%T")] == ["sol", "sol", "film", "film"]
    assert '4 ("sol")' in refusal(read, CARY, columns=["gel"])
    assert read(EXPORTS["Avantes"][0], columns=["ref"])[0][0].values.tolist() == [90] * 4
    (curve,), warnings = read(rows("{y} NaN {ev!r}"), columns=[1], x=3, unit="eV")
    np.testing.assert_allclose([curve.wavelengths, curve.values], [X, Y])
    assert not warnings
    (curve,), warnings = read("nm,y\n" + rows("{um},{y}"), unit="µm")
    assert curve.wavelengths.tolist() == X and '"nm"' in warnings[0]
    assert "Did you mean" in refusal(read, rows(), unit="nmm")


def test_a_missing_unit_is_guessed_only_if_one_fits():
    assert [read(rows(f"{{{x}}},{{y}}"))[0][0].guess for x in ("x", "um", "ev")] == ["nm", "um", "eV"]
    assert "--measured-unit" in refusal(read, "1.0,1\n1.3,2\n", span=(900, 1400))
    assert "--measured-unit" in refusal(read, "500,1\n4000,2\n")  # an infrared spectrum in 1/cm


def test_thousands_errors_and_energies_below_zero():
    (curve,), _ = read("wavelength (nm);counts;error\n450;1 310,5;3\n500;2 520,25;4\n600;180,5;5\n")
    assert (curve.values.tolist(), curve.errors.tolist()) == ([1310.5, 2520.25, 180.5], [3, 4, 5])
    (curve,), warnings = read("energy loss (eV),counts\n-0.2,800\n0.0,90000\n2.0,40\n")
    assert curve.wavelengths == pytest.approx([HC / 2]) and "2 points" in warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (OCEAN + rows().replace("0.31", "NaN"), "line 5"),
        (OCEAN.replace("Wavelengths", "Pixels") + rows(), "--measured-unit"),
        (JASCO + rows().replace("600", ""), "line 11"),
        (JASCO.replace("NANOMETERS", "SECONDS") + rows(), '"SECONDS"'),
        (CARY.replace(",,500,3", ",,500,"), "line 5"),
        ("nm,counts\n" + rows("{x},{y}").replace("450", ""), "line 2"),
        ("Raman shift (cm-1),counts\n" + rows("{x},{y}"), "Raman"),
        ("nm,error\n" + rows("{x},{y}"), "no column of values"),
        (rows("{x}" + ",{y}" * 13), "--measured-column"),
        (jcamp("450 31 ? 64 18"), 'line 11: "?"'),
        (jcamp("450 31 52 64"), "NPOINTS is 4, but 3"),
        (jcamp("450C1K1\n500E3J2m6"), "line 12: does not go on"),
        (jcamp("450As99999999"), "200,000 points"),
        (jcamp("450, 31\n500,\n550, 64\n600, 18", "XYPOINTS=(XY..XY)"), "line 12"),
        (emsa("0.31,,0.64,0.18\n", "Y"), "line 11"),
        (emsa("0.31,0.64,0.18\n", "Y"), "NPOINTS"),
        (b"AVS84\x01\0\0\0", "AvaSoft 8"),
        (b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "Save the sheet as CSV"),
        (b"PK\x03\x04" + bytes(26) + b"ps_1.xml", "ProcSpec"),
        (b"\x80K\0\x80" + bytes(range(200)), "SPC file"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(content, cause):
    message = refusal(read, content, name="lab.spc")
    assert message.startswith("lab.spc: ") and cause in message


@cache
def film():
    frequencies = {"start": "400 nm", "stop": "700 nm", "count": 7}
    gold = {"metal": {"permittivity": "-10+1j"}}
    return solve(materials=gold, layers=[{"material": "metal", "thickness": 30}], shapes=[], frequencies=frequencies)


@pytest.mark.parametrize("name", ["A", "Abs", "absorbance (a.u.)", "OD"])
def test_absorbance_gets_an_axis_of_its_own(name):
    _, right = hdgnano.plot(film(), measured=write("lab.csv", f"nm, {name}\n" + rows("{x},{y}"))).axes
    assert right.get_ylabel() == "Absorbance"
    np.testing.assert_allclose(right.lines[0].get_xydata().T, [X, Y])


def test_fractions_share_the_axis_and_percentages_are_level_with_it():
    (only,) = hdgnano.plot(film(), measured=write("lab.csv", "nm,R,T,A\n" + rows("{x},{y},0.1,0.2"))).axes
    assert only.lines[-1].get_label() == "measured A"
    left, percent, absorbance = hdgnano.plot(film(), measured=write("lab.csv", CARY)).axes
    assert percent.get_ylim() == pytest.approx(100 * np.array(left.get_ylim()))
    assert percent.lines[0].get_ydata().tolist() == [31, 52] and absorbance.get_ylabel() == "Absorbance"


def test_a_guess_is_written_into_the_legend_and_names_stay_text():
    with pytest.warns(InputWarning, match="read in nm"):
        figure = hdgnano.plot(film(), measured=write("lab.csv", "x,$\\oops$,b\n" + rows("{x},{y},1")))
    assert figure.axes[0].get_legend().get_texts()[-2].get_text() == "measured \\$\\oops\\$, read in nm"
    assert "need --measured" in refusal(hdgnano.plot, film(), measured_unit="nm")


@pytest.mark.slow
def test_the_command_takes_the_choices_and_prints_the_warnings():
    hdgnano.save_result(film(), "film.h5")
    write("lab.csv", "counts,nm,other\n" + rows("{y},{ev},1"))
    choices = ["--measured-column", "counts", "--measured-x", "2", "--measured-unit", "eV"]
    assert "warning: lab.csv: line 1" in command("plot", "film.h5", "--measured", "lab.csv", *choices).stderr
