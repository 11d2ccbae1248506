"""The default search for a plan's instance. Its original breaks rules, so it only ever improves."""

from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing, Regrouper
from roadef_ray.heuristics.priced.relief import Reliever
from roadef_ray.search.context import Context

_TURNS = 12
_RELIEF_SHARE = 0.25


def refine(context: Context) -> None:
    """Second thoughts and group annealing take turns."""
    annealer, reliever = Annealer(context), Reliever(context, context.state)
    regrouper = Regrouper(context.instance, GroupAnnealing())
    while context.running():
        context.adopt(context.best())
        reliever.reconsider(
            min(context.affordable(_RELIEF_SHARE / _TURNS), 10 * context.slice_trials)
        )
        context.offer_kept()
        until = min(1.0, context.progress + 1 / _TURNS)
        regrouper.improve(annealer, annealer.kept(), until)
