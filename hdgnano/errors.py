"""The two ways a run can fail that are not bugs."""

_LONGEST_PROBLEM = 3_000  # characters


class HdgnanoError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(HdgnanoError):
    """The input is wrong. Each problem names its place and its remedy."""

    exit_status = 2

    def __init__(self, *problems: str) -> None:
        # Messages quote the user's text, which may be of any length. The place and the remedy are at the ends.
        half = _LONGEST_PROBLEM // 2
        problems = tuple(f"{p[:half]} … {p[-half:]}" if len(p) > _LONGEST_PROBLEM else p for p in problems)
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def within(self, place: str) -> "InputError":
        """The same problems, each led by the file or key that they belong to."""
        return type(self)(*(f"{place}: {problem}" for problem in self.problems))


class TooLargeError(InputError):
    """The problem would not fit the memory or the stated limits."""


class ComputationError(HdgnanoError):
    """Meshing, solving or writing failed on valid input."""


class InputWarning(UserWarning):
    """Something in the input was guessed or passed over."""


def describe_point(point: complex) -> str:
    return f"({point.real + 0:.6g}, {point.imag + 0:.6g}) nm"
