"""The measured spectrum, the fit and the residual."""

from typing import Any

from hdgnano.outputs import QUANTITIES
from hdgnano.plots.canvas import Canvas, Panel
from hdgnano.plots.options import PlotOptions, frequency_axis, literal
from hdgnano.results.fit import Fit
from hdgnano.results.model import Result
from hdgnano.results.spectral_unit import SpectralUnit
from hdgnano.results.summary.fit import rounded

_CHART = Panel(5.5, 4.0)
_RESIDUAL_SHARE = 0.25  # of the height
_MANY_POINTS = 300


def draw_fit(canvas: Canvas, result: Result, unit: SpectralUnit, options: PlotOptions) -> None:
    """The caller's own axes may be two, or one for the spectrum alone."""
    fit = result.fit
    assert fit
    above, *below = _axes(canvas)
    x, size = unit.of(fit.omega), 3 if len(fit.omega) < _MANY_POINTS else 1.5
    dots: dict[str, Any] = {"color": "0.35", "markersize": size, "markeredgewidth": 0.6, "fillstyle": "none"}
    entries = above.plot(x, fit.measured, "o", **dots) + above.plot(x, fit.fitted, color="C1", zorder=3)
    above.legend(entries, [literal(fit.source), _caption(fit)])
    above.set(ylabel=_label(fit), yscale="log" if options.log else "linear")
    above.margins(x=0.01)
    for axes in below:
        axes.axhline(0, color="C1", linewidth=0.8, zorder=3)
        axes.plot(x, fit.residual, "o", **dots)
        reach = 1.15 * (abs(fit.residual) + (0 if fit.measured_error is None else fit.measured_error)).max() or 1.0
        axes.set(ylabel="Residual", ylim=(-reach, reach), xlim=above.get_xlim())
    if fit.measured_error is not None:
        for axes, values in zip((above, *below), (fit.measured, fit.residual)):
            axes.errorbar(x, values, fit.measured_error, fmt="none", color="0.35", linewidth=0.5)
    (above, *below)[-1].set_xlabel(frequency_axis(unit))


def _axes(canvas: Canvas) -> list[Any]:
    if canvas.given:
        return canvas.panels([_CHART] * min(len(canvas.given), 2))
    canvas.panels([_CHART])[0].remove()
    pair = canvas.figure.subplots(2, sharex=True, height_ratios=[1 - _RESIDUAL_SHARE, _RESIDUAL_SHARE])
    canvas.figure.align_ylabels(pair)
    return list(pair)


def _label(fit: Fit) -> str:
    """The values are in the file's own units, which are not known."""
    return QUANTITIES[fit.quantity].label if fit.quantity in QUANTITIES else fit.quantity.capitalize()


def _caption(fit: Fit) -> str:
    keys = fit.name[: len(fit.bounds)]
    short = [key.removeprefix("parameters.") if key.startswith("parameters.") else _last_word(key) for key in keys]
    lines = ["fit" if fit.is_finished else "unfinished fit"]
    for key, name, value, error, unit in zip(keys, short, fit.value, fit.standard_error, fit.units):
        number = " ± ".join(rounded(value, error)) if fit.is_finished else f"{value:.4g}"
        lines.append(
            literal(f"{name if short.count(name) == 1 else key} = {number} {unit.replace('m2', 'm²')}".strip())
        )
    return ": ".join(lines) if len(keys) == 1 else "\n".join(lines)


def _last_word(key: str) -> str:
    if key.startswith("ensemble."):
        return f"spread of {key.removeprefix('ensemble.')}"
    return key if key[-1].isdecimal() else key.rpartition(".")[2]
