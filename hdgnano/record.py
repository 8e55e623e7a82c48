"""How a result was made, as typed records. `Result.provenance` is their public view: one flat dictionary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

from hdgnano.geometry.kinds import PARTICLES, SOLIDS, WIRES, Geometry

CLOSED_FORM = "closed form"  # the sweep of layers without shapes


@dataclass
class Entries:
    """Some entries of the provenance, under their keys. One that still has its default is absent there."""

    always: ClassVar[tuple[str, ...]] = ()  # but these come with any other

    @classmethod
    def of(cls, provenance: Mapping[str, Any]) -> Self:
        return cls(**{entry.name: provenance[entry.name] for entry in fields(cls) if entry.name in provenance})

    def entries(self) -> dict[str, Any]:
        given = [entry.name for entry in fields(self) if getattr(self, entry.name) != entry.default]
        return {name: getattr(self, name) for name in ([*given, *self.always] if given else [])}


@dataclass
class Run(Entries):
    """`resolved` is the case with its defaults filled in."""

    always = ("plasma_frequency",)
    command: str = ""
    version: str = ""
    versions: Mapping[str, str] | None = None
    created: str = ""
    plasma_frequency: float | None = None
    resolved: Mapping[str, Any] | None = None


@dataclass
class Verdict(Entries):
    """`shortfall` says why the tolerance is missed, and `failures` why points of a sweep have no result.

    `missed` maps the points of a sweep that missed the tolerance to [why, whether that fails the run].
    """

    tolerance: float | None = None
    error_estimate: float | None = None
    must_meet_tolerance: bool | None = None
    shortfall: str = ""
    failures: Sequence[str] = ()
    missed: Mapping[str, list[Any]] | None = None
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


@dataclass
class Sizes(Entries):
    always = ("boundary_radius",)
    order: int | None = None
    triangles: int | None = None
    tetrahedra: int | None = None
    unknowns: int | None = None
    boundary_radius: float | None = None
    mirrored: bool | None = None
    mirror_planes: int | None = None  # of solids, whose counts are those of one side of each
    azimuthal_orders: Sequence[int] = ()


@dataclass
class Method(Entries):
    """`sweep` is "fast", "direct" or CLOSED_FORM."""

    solver: str = ""
    sweep: str = ""
    why_direct: str = ""
    check_order: int | None = None
    basis_size: int | None = None
    factorizations: int | None = None
    kernel_factorizations: int | None = None  # in place of the solver; 0 but in files of earlier releases
    why_no_kernel: str = ""
    residual: float | None = None
    ranks: int | None = None  # of an MPI job
    members: int | None = None  # of an ensemble; all else here is of its central one


@dataclass
class Usage(Entries):
    """The first three are per solve."""

    construction_seconds: float | None = None
    factorization_seconds: float | None = None
    solver_megabytes: float | None = None
    seconds: float | None = None
    peak_megabytes: float | None = None


@dataclass
class Forecast(Entries):
    """Of `hdgnano check`. `foreseen` holds the reasons why the tolerance is not expected to be met."""

    expected_seconds: float | None = None
    expected_megabytes: float | None = None
    workers: int | None = None
    expects_kernel: bool | None = None  # False but in files of earlier releases
    foreseen: Sequence[str] = ()
    members: int | None = None  # of an ensemble
    rank_advice: str = ""  # how many ranks a case of solids needs


@dataclass
class Share(Entries):
    """Of a parameter sweep: the hash of its `study`, the `shard` (I, N), and the hash of a part's `unit`."""

    always = ("shard",)
    study: str = ""
    shard: Sequence[int] | None = None
    unit: str = ""


@dataclass
class Record:
    run: Run = field(default_factory=Run)
    verdict: Verdict = field(default_factory=Verdict)
    sizes: Sizes = field(default_factory=Sizes)
    method: Method = field(default_factory=Method)
    usage: Usage = field(default_factory=Usage)
    forecast: Forecast = field(default_factory=Forecast)
    share: Share = field(default_factory=Share)

    @classmethod
    def of(cls, provenance: Mapping[str, Any]) -> "Record":
        return cls(**{name: type(part).of(provenance) for name, part in vars(cls()).items()})

    def provenance(self) -> dict[str, Any]:
        return {key: value for part in vars(self).values() for key, value in part.entries().items()}

    @property
    def geometry(self) -> Geometry:
        resolved = self.run.resolved or {}
        if resolved.get("geometry") == SOLIDS.name:
            return SOLIDS
        return PARTICLES if resolved.get("revolved") else WIRES
