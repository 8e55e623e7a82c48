#!/usr/bin/env python
"""Redo the tables and figures of the paper, as text on the terminal and as files in a folder."""

import argparse
from pathlib import Path

import hdgnano
from hdgnano.plots.figure import save_plot
from hdgnano.results.summary.result import summarize
from hdgnano.results.summary.text_tables import table

CONFIGS = Path(__file__).resolve().parent.parent / "configs"


def solve(folder: Path, config: str, title: str, overrides: dict) -> hdgnano.Result:
    print(f"solving {title}", flush=True)
    result = hdgnano.run(hdgnano.load_case(CONFIGS / f"{config}.toml", overrides | {"title": title}))
    hdgnano.save_result(result, folder / f"{title.lower().replace(',', '').replace(' ', '_')}.h5")
    return result


def cavity(folder: Path) -> None:
    result = hdgnano.convergence()
    print(summarize(result))
    save_plot([result], folder / "cavity_convergence.png")


def nanowire(folder: Path, count: int) -> None:
    results = {}
    for model in ("nhd", "gnor"):
        for order in (1, 4):
            settings = {"materials.sodium.model": model, "numerics.order": order, "frequencies.count": count}
            results[model, order] = solve(folder, "nanowire_paper", f"Nanowire, {model.upper()}, P{order}", settings)
        pair, picture = [results[model, 1], results[model, 4]], folder / f"nanowire_{model}_extinction.png"
        save_plot(pair, picture, x="wp", quantity="q_extinction", log=True, exact=True)
    for field in ("E", "Ex", "Ey", "Jx", "Jy"):
        save_plot([results["nhd", 4], results["gnor", 4]], folder / f"nanowire_{field}.png", field=field, x="wp")
    columns = {
        "unknowns": ",",
        "construction_seconds": ".3f",
        "factorization_seconds": ".3f",
        "solver_megabytes": ".0f",
    }
    rows = [
        [f"P{order}", *(format(results["nhd", order].provenance[key], form) for key, form in columns.items())]
        for order in (1, 4)
    ]
    print("\n".join(table(["", "unknowns", "construction/s", "factorisation/s", "memory/MB"], rows)))


def dimer(folder: Path) -> None:
    models = {"local": "local", "nhd": "NHD", "gnor": "GNOR"}
    results = [solve(folder, "dimer", f"Dimer, {name}", {"materials.gold.model": key}) for key, name in models.items()]
    save_plot(results, folder / "dimer_extinction.png", x="wp")
    for field in ("E", "Ex", "Ey", "J"):
        save_plot(results[1:], folder / f"dimer_{field}.png", field=field, x="wp")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("paper-results"))
    parser.add_argument("--count", type=int, default=501, help="frequencies in the nanowire's spectra")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    cavity(arguments.folder)
    nanowire(arguments.folder, arguments.count)
    dimer(arguments.folder)
    print(f"the figures are in {arguments.folder}")


if __name__ == "__main__":
    main()
