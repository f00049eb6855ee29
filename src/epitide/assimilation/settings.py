"""How to filter: the method, and each safeguard with its constants."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self, TypeAlias, get_args

from epitide.errors import EpitideError, suggest
from epitide.options import Option

Method: TypeAlias = Literal["square-root", "perturbed", "particle"]

FEWEST_MEMBERS, MOST_MEMBERS = 5, 100_000


class Safeguards(NamedTuple):
    """All that sets the filter apart from the textbook's. Each switch precedes its constants.

    Residuals are in standard deviations, and a parameter's distances are on its own scale.
    `python -m benchmarks.safeguards` measures what each switch is worth.
    """

    # Each day's events vary as a count of independent events would.
    demographic_noise: bool = True

    # A report far from its forecast has less weight.
    outliers: bool = True
    outlying_residual: float = 3.5
    least_outlier: float = 10.0  # where report and forecast are smaller, chance explains the gap

    # After unusual reports on one side for days on end, estimated drifts take a large step.
    early_jumps: bool = True
    unusual_residual: float = 2.5
    persistent_days: int = 3
    early_jump_size: float = 7.0  # relative to the usual drift

    # If the next report is still an outlier, the level of its series is freed.
    new_levels: bool = True

    # A case that comes when all but nobody is infected was brought in from outside.
    introductions: bool = True
    fewest_to_spread: float = 0.3

    # Where data say nothing, a drifting parameter's members spread only so far.
    bounded_spread: bool = True
    widest_sd: float = 0.7

    # One that has fallen far below its start is eased back.
    recovery: bool = True
    recovery_below: float = 1.0
    recovery_rate: float = 0.04  # a day

    # The smoother learns the kind of drift, and its jumps, from all the data.
    change_points: bool = True

    @classmethod
    def switches(cls) -> list[str]:
        return [name for name, value in cls._field_defaults.items() if isinstance(value, bool)]

    @classmethod
    def none(cls) -> Self:
        return cls(**dict.fromkeys(cls.switches(), False))


@dataclass(frozen=True)
class FilterSettings:
    """`track` describes each setting."""

    method: Method = "square-root"
    members: int = 500
    inflation: float = 1.0
    parameter_noise: float = 0.0
    safeguards: Safeguards = field(default_factory=Safeguards)

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise EpitideError(
                f"{self.method!r} is not a method. {suggest(self.method, get_args(Method))}"
            )
        for option, value, least, most in (
            (Option.MEMBERS, self.members, FEWEST_MEMBERS, MOST_MEMBERS),
            (Option.INFLATION, self.inflation, 1, 1.5),
            (Option.PARAMETER_NOISE, self.parameter_noise, 0, 0.5),
        ):
            if not least <= value <= most:
                raise EpitideError(f"{option} must be from {least:,} to {most:,}, not {value:,}.")
