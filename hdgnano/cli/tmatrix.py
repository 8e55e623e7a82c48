"""The command `tmatrix`."""

from hdgnano.cli import options
from hdgnano.cli.options import CaseFile, Output, Overrides, Plot, Workers
from hdgnano.cli.reporter import ConsoleReporter

_NAMED_SHARE = 0.01  # of the scattering, at the frequency where a multipole has most of it


def tmatrix(
    case_file: CaseFile, output: Output = None, overrides: Overrides = None, workers: Workers = None, plot: Plot = False
) -> None:
    """Write the T-matrix of particles or solids in a uniform medium."""
    case = options.load(case_file, overrides)
    output = options.destination(output, case_file, case.origin, ".tmat.h5")
    from hdgnano.results.file.tmatrix import save_tmatrix
    from hdgnano.studies.tmatrix import tmatrix as expand

    with ConsoleReporter() as reporter:
        matrix = expand(case.origin, workers, reporter)
    save_tmatrix(matrix, output)
    center = ", ".join(f"{round(value, 6) + 0:.4g}" for value in matrix.center.tolist())
    print(f"T-matrix up to l = {matrix.highest}, {matrix.values.shape[1]} modes, about ({center}) nm")
    total = matrix.scattering_by_multipole().sum(axis=(1, 2)).clip(1e-300)
    shares = {name: (values / total).max() for name, values in matrix.named_multipoles().items()}
    named = ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share >= _NAMED_SHARE)
    print(f"Largest shares of the scattering: {named}\nAveraged over all orientations:")
    if plot:
        from hdgnano.plots.canvas import save_figure
        from hdgnano.plots.multipoles import multipole_figure

        save_figure(multipole_figure(matrix), picture := output.with_name(output.name.removesuffix(".h5") + ".png"))
        options.say(f"wrote {picture}")
    options.report(matrix.average, output)
