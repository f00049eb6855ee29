"""`epitide simulate`."""

from collections.abc import Iterator
from typing import Annotated, Any

from epitide.cli import options, output
from epitide.cli.options import flag
from epitide.options import Option

_ROWS = 10


def simulate(
    model: options.ModelArgument,
    *,
    days: Annotated[int, flag(Option.DAYS, "N", "How many days to run.")],
    population: options.Population = None,
    populations: options.Populations = None,
    mobility: options.Mobility = None,
    init: options.Init = None,
    parameters: options.Set = None,
    start: Annotated[str | None, flag(Option.START, "DATE", "The date of day 0.")] = None,
    stochastic: Annotated[
        bool, flag(Option.STOCHASTIC, None, "Move whole people by chance, in many runs.")
    ] = False,
    members: Annotated[
        int | None, flag(Option.MEMBERS, "N", "The number of stochastic runs; 1,000 by default.")
    ] = None,
    seed: options.Seed = 0,
    euler: Annotated[bool, flag(Option.EULER, None, "Take one plain Euler step a day.")] = False,
    saving: options.Saving,
) -> None:
    """Run a model forward from a starting state."""
    from epitide.api.simulate import simulate

    result = simulate(
        model,
        days=days,
        population=population,
        populations=populations,
        mobility=mobility,
        init=options.parse_numbers(Option.INIT, init),
        parameters=options.parse_numbers(Option.PARAMETERS, parameters),
        start=start,
        stochastic=stochastic,
        members=members,
        seed=seed,
        euler=euler,
        out=saving["out"],
        report=saving["report"],
        parquet=saving["parquet"],
        progress=saving["progress"],
    )
    for sentence in _headline(result.summary, days, stochastic):
        output.say(sentence)
    people = result.trajectories.drop(columns="member" if stochastic else [])
    shown = people[people["day"].isin({days * part // _ROWS for part in range(_ROWS + 1)})]
    output.say("\nMeans over the runs:" if stochastic else "")
    output.frame(shown.groupby("day", as_index=False).mean())
    output.finish(result)


def _headline(summary: dict[str, Any], days: int, stochastic: bool) -> Iterator[str]:
    if summary.get("r0") is not None:
        yield f"R0 is {summary['r0']:.3g}."
    if "probability_dies_out" in summary:
        yield (
            "The chance that the outbreak dies out before {major_outbreak:,} infections is "
            "{probability_dies_out:.1%} (95% interval {probability_dies_out_lower:.1%} to "
            "{probability_dies_out_upper:.1%})."
        ).format(**summary)
        yield f"By day {days} it is over in {summary['probability_over']:.1%} of the runs."
    if summary.get("infections") and not stochastic:
        yield (
            "There are {infections:,.0f} infections in all, with a peak of {peak_infections:,.0f} "
            "on day {peak_day}."
        ).format(**summary)
