"""`epitide demo`."""

import shlex
from pathlib import Path

from epitide.cli import options, output
from epitide.cli.track import show_tracked
from epitide.options import Option

_DAYS_BETWEEN_ROWS = 14


def demo(*, seed: options.Seed = 0, saving: options.Saving) -> None:
    """Track SARS in Hong Kong, 2003, and save a report in ./epitide-demo."""
    output.note("Tracking SARS in Hong Kong. The first run also compiles the model.")
    from epitide.api.demo import CREDIT, demo
    from epitide.examples import SARS_CASES, SARS_MODEL, SARS_POPULATION

    saving["out"] = saving["out"] or Path("epitide-demo")
    result = demo(seed=seed, **saving)
    rt = result.estimates.query("variable == 'rt' and kind == 'smoothed'")[::_DAYS_BETWEEN_ROWS]
    rows = rt[["date", "q0.5", "q0.025", "q0.975"]].itertuples(index=False)
    output.say(f"{CREDIT}\n")
    output.table(
        ["Date", "Rt", "95% interval"],
        ([day, f"{median:.2f}", f"{low:.2f} to {high:.2f}"] for day, median, low, high in rows),
    )
    output.say()
    show_tracked(result)
    same = [
        "epitide",
        "track",
        SARS_CASES,
        Option.MODEL,
        SARS_MODEL,
        Option.POPULATION,
        SARS_POPULATION,
    ]
    same += [Option.SEED, seed] if seed else []
    output.say(f"\nThis was the command below. Your own file needs only {Option.DISEASE} NAME.")
    output.say(f"  {shlex.join(map(str, same))} {Option.OUT} out\n")
    output.finish(result)
