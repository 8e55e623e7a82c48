"""The commented cases that ship with the package."""

from pathlib import Path

import tomli


def examples() -> dict[str, Path]:
    """By name. A wheel holds them inside the package, and a checkout beside it."""
    package = Path(__file__).parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def title_of(example: Path) -> str:
    return str(tomli.loads(example.read_text(encoding="utf-8"))["title"])
