"""The progress of a whole run, which actors that begin at different times can agree on."""


class RunClock:
    """Goes by the budget that the first actor had, in seconds or in trials."""

    def __init__(self) -> None:
        self._whole = self._progress = 0.0

    def progress(self, budget: float) -> float:
        self._whole = self._whole or budget
        self._progress = max(self._progress, 1 - budget / self._whole if self._whole else 1.0)
        return self._progress
