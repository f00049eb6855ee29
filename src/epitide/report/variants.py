"""What a tracked run says of a variant."""

from collections.abc import Mapping
from typing import Any

from epitide.report import wording
from epitide.report.blocks import Figure, Section
from epitide.report.estimates import Estimates, rt_timeline
from epitide.report.layers import Band
from epitide.report.theme import BLUE, ORANGE


def variant_sentences(variant: Mapping[str, Any]) -> str:
    said = (
        "The variant's growth advantage is {growth_advantage:.3f} a day (95% interval "
        "{growth_advantage_lower:.3f} to {growth_advantage_upper:.3f}), and its Rt is "
        "{rt_ratio:.2f} times the rest's ({rt_ratio_lower:.2f} to {rt_ratio_upper:.2f})."
    ).format(**variant)
    if variant["growth_advantage_lower"] < 0 < variant["growth_advantage_upper"]:
        return f"{said} It is not clear whether it is gaining or losing."
    when, first, last = (
        wording.date(date) if (date := variant[f"takeover{end}"]) else "over a year from the data"
        for end in ("", "_lower", "_upper")
    )
    event = "takeover" if variant["rises"] else "fall below half of the samples"
    return f"{said} The date of its {event} is {when} ({first} to {last})."


def variant_section(variant: Mapping[str, Any], estimates: Estimates) -> Section:
    layers = [
        Band(label, estimates.rows(f"rt_{name}", "smoothed"), inner=False, colour=colour)
        for label, name, colour in (
            ("The variant", variant["name"], ORANGE),
            ("The rest", "rest", BLUE),
        )
    ]
    chart = rt_timeline(layers, "Rt by variant")
    return Section("Variants", [variant_sentences(variant), Figure(chart)])
