"""The variant that a model's share counts, told apart from the rest of its infected stages."""

from typing import NamedTuple

from epitide.errors import ModelError
from epitide.model.expression import ONE, ZERO
from epitide.model.infected import Infected, reach


class Variants(NamedTuple):
    """`name` is the observation of the share. `counted` and `rest` never infect each other."""

    name: str
    counted: list[int]
    rest: list[int]


def find_variants(infected: Infected) -> Variants | None:
    system, stages = infected.system, set(infected.stages)
    shares = [(name, one) for name, one in system.model.observations.items() if one.out_of]
    if not shares:
        return None
    [(name, share)], causing = shares, [*infected.infections, *infected.shedding]
    links = [(m.source, m.target) for m in system.transitions if not m.new_infections]
    for stage in stages:
        caused = zip(causing, infected.caused({stage: ONE}, causing), strict=True)
        links += [(stage, move.target) for move, people in caused if people is not ZERO]
    links = [link for link in links if stages.issuperset(link)]

    def lineage(flows: set[str]) -> set[int]:
        moves = [move for move in system.transitions if move.name in flows]
        first = {move.target if move.new_infections else move.source for move in moves}
        return reach(first & stages, links + [(b, a) for a, b in links])

    counted, others = lineage(set(share.flow)), lineage(set(share.out_of) - set(share.flow))
    if not counted or not others or counted & others:
        raise ModelError(
            f"observations.{name}: out_of is for a variant's share, so its flow and the others "
            "must belong to infections that spread apart from each other. For any other share, "
            "leave out_of out."
        )
    return Variants(name, sorted(counted), sorted(stages - counted))
