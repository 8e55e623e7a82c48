"""Draw the pictures of docs/gallery.md from the examples in configs/."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import hdgnano
from hdgnano.plots.figure import save_figure

ROOT = Path(__file__).resolve().parent.parent
DPI = 100  # enough for a page, and it keeps the files small

# Each result: the example, the function that solves it, and for a sweep the keys that it varies.
RESULTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "angles": ("lattice_resonance", "sweep", {"source.incidence": "15:30:31"}),
    "dimer_modes": ("dimer_modes", "modes", {}),
    "gap_waveguide": ("gap_waveguide", "guided", {}),
    "sphere_models": ("sphere_models", "sweep", {}),
}
# Each picture: its result, which is the run of that example unless it is named above, and the options of `plot`.
PICTURES: dict[str, tuple[str, dict[str, Any]]] = {
    "particle_on_mirror": ("particle_on_mirror", {}),
    "mirror_far_field": ("particle_on_mirror", {"kind": "far-field"}),
    "sphere": ("sphere", {"exact": True}),
    "sphere_models": ("sphere_models", {}),
    "sphere_dimer": ("sphere_dimer", {}),
    "gold_rod": ("gold_rod", {}),
    "rod_surface": ("gold_rod", {"kind": "surface"}),
    "sphere_emitter": ("sphere_emitter", {"exact": True, "log": True}),
    "electron_dimer": ("electron_dimer", {}),
    "gap_waveguide": ("gap_waveguide", {}),
    "wire_emitter": ("wire_emitter", {}),
    "cube_on_mirror": ("cube_on_mirror", {}),
    "bowtie_on_glass": ("bowtie_on_glass", {}),
    "rod_on_glass": ("rod_on_glass", {}),
    "wire_on_glass": ("wire_on_glass", {}),
    "grating_coupler": ("grating_coupler", {}),
    "lattice_angles": ("angles", {"quantity": "transmittance"}),
    "dimer_modes": ("dimer_modes", {"field": "charge"}),
}


def result_of(name: str, folder: Path, workers: int | None) -> hdgnano.Result:
    """Solved, unless the folder holds it already."""
    (example, study, vary), path = RESULTS.get(name, (name, "run", {})), folder / f"{name}.h5"
    case = ROOT / "configs" / f"{example}.toml"
    if not path.exists():
        if study == "sweep":
            hdgnano.sweep(hdgnano.load_case(case, {"output.fields": []}), path, vary, workers=workers)
        else:
            hdgnano.save_result(getattr(hdgnano, study)(case, workers=workers), path)
    return hdgnano.open_result(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", nargs="*", metavar="PICTURE", help=f"by default all: {', '.join(PICTURES)}")
    parser.add_argument("--results", type=Path, help="keep the results in this folder, and reuse those that are there")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.pictures) - set(PICTURES):
        parser.error(f"there is no picture {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        folder, gallery = arguments.results or Path(scratch), ROOT / "docs" / "gallery"
        for needed in (folder, gallery):
            needed.mkdir(parents=True, exist_ok=True)
        for name in arguments.pictures or PICTURES:
            source, options = PICTURES[name]
            figure = hdgnano.plot(result_of(source, folder, arguments.workers), **options)
            save_figure(figure, path := gallery / f"{name}.png", DPI)
            print(f"{path.name}: {path.stat().st_size / 1e3:.0f} kB", flush=True)


if __name__ == "__main__":
    main()
