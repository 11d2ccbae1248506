"""The progress of a whole run, which actors that begin at different times can agree on."""


class RunClock:
    """Goes by the budget that the first actor had, in seconds or in trials."""

    def __init__(self) -> None:
        self.whole = self._progress = 0.0

    def progress(self, budget: float) -> float:
        self.whole = self.whole or budget
        self._progress = max(self._progress, 1 - budget / self.whole if self.whole else 1.0)
        return self._progress
