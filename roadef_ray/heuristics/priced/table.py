"""From what an instance is like to how it is annealed. The first row that applies is taken."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.traits import Traits

PLAIN = Schedule(filters_up_to=60)
MILD = replace(PLAIN, knee_temperature=2e-4, gate=5, move_temperature=3)
LEAN = replace(MILD, knee_temperature=1e-4, move_temperature=0.9, departure_fee=1)
FRUGAL = replace(LEAN, transient_penalty=0.35)
SPARING = replace(LEAN, move_temperature=0.25)
THRIFTY = Schedule(
    knee_temperature=1e-4, move_temperature=0.25, departure_fee=3, filters_up_to=25, chaining=0.0
)
# Where much waste cannot be avoided, the big processes decide, so the time goes to them.
# Prices fall readily, so that those can still trade places. That needs the candidates: a guest that
# could never fit would come back whenever the price is low.
TIGHT = Schedule(
    hottest=0.4,
    knee_temperature=8e-3,
    gate=6,
    start_price=4,
    price_growth=28,
    final_rise=25,
    fall_per_rise=0.55,
    transient_penalty=0.04,
    filtering=0.3,
    chaining=0.25,
    keeps_to_candidates=True,
)
# Where less must stay, it begins and ends cooler. `experiments/tune_stuck.yaml` chose these.
COOL = replace(
    TIGHT,
    hottest=0.21,
    knee_temperature=2.1e-3,
    gate=6.6,
    start_price=2.4,
    price_growth=25,
    fall_per_rise=0.76,
    transient_penalty=0.037,
)
# A process has few trials here, too few to undo what heat would scatter. So it starts cool.
# Prices that move fast would outrun so short a search, so they start high and move slowly.
DIVIDED = Schedule(
    hottest=0.12,
    knee_temperature=1.5e-3,
    gate=10,
    start_price=4,
    price_growth=35,
    transient_penalty=0.15,
    filtering=0.35,
    chaining=0.25,
)
# Where machines hold many, the few largest decide what waste stays, so they get more heat.
WARM = replace(DIVIDED, hottest=0.35, gate=12, fall_per_rise=0.55, chaining=0.1)
CONTINUED = replace(DIVIDED, hottest=0.008, transient_penalty=0.05, filtering=0.75, chaining=0.1)


class Row(NamedTuple):
    name: str
    applies: Callable[[Traits], bool]
    schedule: Schedule
    after: Mapping[Schedule | None, Schedule] = {}  # in its place, by the last anneal's

    def fits(self, traits: Traits) -> bool:
        return self.name != traits.uses.without_row and self.applies(traits)

    def schedule_after(self, last: Schedule | None) -> Schedule:
        return self.after.get(last, self.schedule)


def _pays_in_parts(traits: Traits) -> bool:
    """With little waste, what counts is the way home, which few parts hold. Nor can a part lower
    the service move cost. Less waste is enough for a dense instance, which packs well within a
    part, and for a good start, which an anneal of the whole would throw away."""
    needs_less = (traits.is_dense or traits.has_good_start) and not _is_near_the_bound(traits)
    least_waste = 1e-3 if needs_less else 4e-3
    pays = traits.waste_share >= least_waste and traits.service_share <= 0.03
    return traits.is_divided and (pays or not traits.uses.whole_search)


def _is_near_the_bound(traits: Traits) -> bool:
    return traits.waste_ratio <= 100


def _cannot_gather_again(traits: Traits) -> bool:
    """What a careless anneal scatters, least of all transient capacity."""
    return traits.is_hurried and (traits.effort < 50_000 or traits.has_transients)


def _is_stuck(traits: Traits) -> bool:
    """Waste that a long anneal leaves among few processes a machine is down to the large ones."""
    was_long = traits.effort >= 20_000
    return was_long and traits.is_sparse and traits.waste_share > 6e-4 and traits.waste_ratio > 30


FROM_A_START = Row(
    "divided, continued", lambda it: _pays_in_parts(it) and it.has_good_start, CONTINUED
)
DENSE = Row("divided, dense", lambda it: _pays_in_parts(it) and it.is_dense, WARM)
FROM_THE_HEAT = Row("divided", _pays_in_parts, DIVIDED)
IN_PARTS = (FROM_A_START, DENSE, FROM_THE_HEAT)
# Waste that is small beside dear moves says nothing, so short anneals decide between these two.
DEAR_MOVES = Row("dear moves", lambda it: it.moves_are_dear, THRIFTY, {THRIFTY: LEAN})
TIGHT_ROW = Row("tight", lambda it: it.waste_share > 0.01, TIGHT)
TABLE = (
    *IN_PARTS,
    DEAR_MOVES,
    # Ever more sparing with moves, as the thriftiest may not reach the bound.
    Row(
        "bound met",
        lambda it: it.waste_ratio <= 3,
        THRIFTY,
        {PLAIN: MILD, MILD: LEAN, LEAN: SPARING, FRUGAL: SPARING},
    ),
    # That waste is the schedule's doing, and says nothing about the instance.
    Row("too thrifty", lambda it: it.follows_thrifty, SPARING),
    TIGHT_ROW,
    Row("hurried", _cannot_gather_again, FRUGAL),
    # In turn, because the more sparing one may also pack better.
    Row("near the bound", _is_near_the_bound, LEAN, dict.fromkeys((PLAIN, LEAN, FRUGAL), MILD)),
    Row("far from the bound", lambda _: True, PLAIN),
)
STUCK_ROW = Row("stuck", _is_stuck, COOL)


def row_for(traits: Traits) -> Row:
    return next(row for row in TABLE if row.fits(traits) or row is TABLE[-1])


def population_row(traits: Traits) -> Row | None:
    """That of a population, if the instance calls for one."""
    if not traits.uses.population or (row := row_for(traits)) is DEAR_MOVES:
        return None
    # In a briefer run, the short anneals leave much waste on any instance.
    if row is TIGHT_ROW and traits.effort >= 2_500:
        return row
    return STUCK_ROW if STUCK_ROW.fits(traits) else None
