"""How a result was made, as typed records. `Result.provenance` is their public view: one flat dictionary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

CLOSED_FORM = "closed form"  # the sweep of layers without shapes


@dataclass(frozen=True)
class Entries:
    """Some entries of the provenance, under their keys. One that is None or empty there is absent."""

    @classmethod
    def of(cls, provenance: Mapping[str, Any]) -> Self:
        return cls(**{field.name: provenance[field.name] for field in fields(cls) if field.name in provenance})

    def entries(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not _is_absent(value)}


def _is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, Sequence) and not value)


@dataclass(frozen=True)
class Verdict(Entries):
    """`shortfall` says why the tolerance is missed, and `failures` why points of a sweep have no result."""

    tolerance: float | None = None
    error_estimate: float | None = None
    must_meet_tolerance: bool | None = None
    shortfall: str = ""
    failures: Sequence[str] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    singular_probes: Sequence[int] = ()

    @property
    def is_binding_miss(self) -> bool:
        """Whether a missed tolerance fails the run, and is no mere warning."""
        return bool(self.shortfall and self.must_meet_tolerance)

    @property
    def remarks(self) -> list[str]:
        return [*self.warnings, *self.failures, *filter(None, [self.shortfall])]


@dataclass(frozen=True)
class Sizes(Entries):
    order: int | None = None
    triangles: int | None = None
    unknowns: int | None = None
    boundary_radius: float | None = None
    mirrored: bool | None = None
    azimuthal_orders: Sequence[int] = ()


@dataclass(frozen=True)
class Method(Entries):
    """`sweep` is "fast", "direct" or CLOSED_FORM. The `solver` does the factorisations that the kernel does not."""

    solver: str = ""
    sweep: str = ""
    why_direct: str = ""
    check_order: int | None = None
    basis_size: int | None = None
    factorizations: int | None = None
    kernel_factorizations: int | None = None
    why_no_kernel: str = ""
    residual: float | None = None


@dataclass(frozen=True)
class Usage(Entries):
    """The first three are per solve."""

    construction_seconds: float | None = None
    factorization_seconds: float | None = None
    solver_megabytes: float | None = None
    seconds: float | None = None
    peak_megabytes: float | None = None


@dataclass(frozen=True)
class Forecast(Entries):
    """Of `hdgnano check`. `foreseen` holds the reasons why the tolerance is not expected to be met."""

    expected_seconds: float | None = None
    expected_megabytes: float | None = None
    workers: int | None = None
    expects_kernel: bool | None = None  # in place of the solver
    foreseen: Sequence[str] = ()


@dataclass(frozen=True)
class Share(Entries):
    """Of a parameter sweep: the hash of its `study`, the `shard` (I, N), and the hash of a part's `unit`."""

    study: str = ""
    shard: Sequence[int] | None = None
    unit: str = ""


@dataclass(frozen=True)
class Record:
    verdict: Verdict
    sizes: Sizes
    method: Method
    usage: Usage
    forecast: Forecast
    share: Share
    plasma_frequency: float | None
    is_revolved: bool

    @classmethod
    def of(cls, provenance: Mapping[str, Any]) -> "Record":
        return cls(
            Verdict.of(provenance),
            Sizes.of(provenance),
            Method.of(provenance),
            Usage.of(provenance),
            Forecast.of(provenance),
            Share.of(provenance),
            provenance.get("plasma_frequency"),
            bool(provenance.get("resolved", {}).get("revolved")),
        )
