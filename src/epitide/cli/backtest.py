"""`epitide backtest`."""

from typing import Annotated

from epitide.cli import forecast_flags, options, output
from epitide.options import Option

Start = Annotated[str | None, options.flag(Option.START, "DATE", "The first reference date.")]
End = Annotated[str | None, options.flag(Option.END, "DATE", "The last reference date.")]
Every = Annotated[
    int | None,
    options.flag(
        Option.EVERY, "N", "A round every N periods, or versions; by default each week or version."
    ),
]

_SHOWN = {
    "forecasts": "forecasts",
    "wis": "WIS",
    "baseline_wis": "baseline WIS",
    "relative_wis": "relative WIS",
    "absolute_error": "error",
    "coverage_50": "in 50%",
    "coverage_95": "in 95%",
}


def backtest(
    files: options.Files,
    model: options.OptionalModel,
    horizon: options.Horizon,
    *,
    inputs: options.Inputs,
    start: Start = None,
    end: End = None,
    every: Every = None,
    forecasting: forecast_flags.Forecasting,
    seed: options.Seed = 0,
    reading: options.ReadingAllDates,
    running: options.Running,
) -> None:
    """Forecast from past dates, and score the forecasts beside a flat baseline."""
    from epitide.api.backtest import backtest
    from epitide.report.sections.backtest import peak_sentence

    reading["start"], reading["end"] = start, end
    result = backtest(
        files,
        model,
        horizon=horizon,
        every=every,
        seed=seed,
        **forecasting,
        **inputs,
        **reading,
        **running,
    )
    rows = [*result.scores_by_horizon.to_dict("records"), *result.run.summary["scores"]]
    output.table(
        ["target", "horizon", *_SHOWN.values()],
        ([row["target"], row.get("horizon", "all"), *(row[c] for c in _SHOWN)] for row in rows),
    )
    for peaks in result.run.summary.get("peaks", []):
        output.say(peak_sentence(peaks))
    output.finish(result)
