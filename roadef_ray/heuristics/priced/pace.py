"""Fitting an anneal into its trials and its time."""

from roadef_ray.search.context import Context


class Pace:
    """Cuts an anneal into slices, so that it ends within `trials` and by progress `until`."""

    def __init__(self, context: Context, trials: float, until: float) -> None:
        self.done = 0.0
        self._context, self._until = context, until
        self._slowest = self._share_per_trial = 1 / trials

    def next_slice(self) -> tuple[int, float]:
        """Its trials, and the fraction of the anneal at which it ends."""
        trials = self._context.slice_trials
        if not self._share_per_trial:
            return trials // 10 + 1, self.done
        trials = min(trials, int((1 - self.done) / self._share_per_trial) + 1)
        return trials, min(1.0, self.done + trials * self._share_per_trial)

    def advance(self, trials: int, end: float, began_at: float) -> None:
        """Set the pace that ends at `until`, if the next trials take as long as these did."""
        now = self._context.progress
        left = self._until - now
        needed = (1 - end) * (now - began_at) / trials / left if left > 0 else 1.0
        self.done, self._share_per_trial = end, max(self._slowest, needed)
