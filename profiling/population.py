"""Draws docs/population.svg: the replicas of one real population anneal, step by step."""

import sys
from collections import defaultdict

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import roadef_ray as rr
from roadef_ray.heuristics.priced.components import Components
from roadef_ray.heuristics.priced.table import TIGHT
from roadef_ray.heuristics.priced.whole.generations import Generations
from roadef_ray.heuristics.priced.whole.population import Population
from roadef_ray.heuristics.priced.whole.replica import ReplicaAnnealer
from roadef_ray.search.context import Context
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool


class Recording(LocalLink):
    """Notes for each step the energies that its replicas began and ended with."""

    def __init__(self, pool):
        super().__init__(pool)
        self.steps, self._began = defaultdict(list), None

    def call(self, instance, kind, method, *args):
        answer = super().call(instance, kind, method, *args)
        if method is Population.replacement:
            self._began = answer.energy if answer else args[1]
        elif method is Population.enter:
            self.steps[args[0]].append((self._began, args[1].energy))
        return answer


instance = rr.generate(500, 50, 12, seed=1)
link = Recording(Pool(rr.Solution(instance.original, rr.evaluate(instance).cost)))
context = Context(instance, link, seconds=np.inf, iterations=90_000_000)
Generations(ReplicaAnnealer(context, uses=Components(reheating=False)), TIGHT).run(
    1.0, builds_on_pool=False
)

steps = [np.array(pairs) for pairs in link.steps.values()]
means = [pairs[:, 1].mean() / 100 for pairs in steps]
figure = Figure((7.5, 3.4), layout="constrained")
axes = figure.subplots()
for step, pairs in enumerate(steps):
    energies = pairs[:, 1] / means[step] - 100
    for began, energy in zip(pairs[:, 0], energies, strict=True) if step else ():
        axes.plot([step, step + 1], [began / means[step - 1] - 100, energy], "C0", lw=0.8)
    goes_on = np.isin(pairs[:, 1], steps[step + 1][:, 0] if step + 1 < len(steps) else pairs[:, 1])
    for chosen, style, label in ((goes_on, "C0.", "goes on"), (~goes_on, "C3x", "is replaced")):
        axes.plot([step + 1] * chosen.sum(), energies[chosen], style, label=None if step else label)
axes.set(xlabel="step, from hot to cold", ylabel="energy above the step's mean, in %")
axes.legend(frameon=False)
with rc_context({"svg.fonttype": "none"}):
    figure.savefig(sys.argv[1], metadata={"Date": None, "Creator": None})
