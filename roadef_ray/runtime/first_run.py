"""Compiling what a run lacks while Ray starts, and telling the user about it."""

from roadef_ray.runtime.messages import Job
from roadef_ray.search.compiling import Compilation
from roadef_ray.search.kernel_sets import sets_for

# Of the run. A shorter wait is not worth a word.
_NOTABLE_SHARE = 1 / 3


class FirstRun:
    """With every kernel in the cache, it does and says nothing. Times are the run's seconds."""

    def __init__(self, job: Job, processes: int, now: float) -> None:
        sets = sets_for(job.heuristics, job.instance)
        if job.head_start:
            sets = list(dict.fromkeys([job.head_start.kernels, *sets]))
        self._compilation = Compilation(sets, processes)
        self._needs_all = bool(job.portfolio.iterations)
        self._began = self._waited_until = now

    @property
    def _is_waiting(self) -> bool:
        """Whether an actor cannot search yet."""
        return any(self._needs_all or not each.is_optional for each in self._compilation.missing)

    def progress(self, now: float) -> str | None:
        if self._is_waiting:
            self._waited_until = now
        if not self._compilation.is_running:
            return None
        count = len(self._compilation.sets)
        return f"compiling kernels, {count - len(self._compilation.missing)} of {count} sets done"

    def last_word(self, now: float) -> str | None:
        waited, warmup = self._waited_until - self._began, "'roadef-ray warmup'"
        spent = f"{waited:.0f} of the {now:.0f} s went into compiling kernels"
        if self._is_waiting:
            return f"{spent}, and some are left; after {warmup}, the next run will not compile"
        if waited > _NOTABLE_SHARE * now:
            rest = f", and {warmup} compiles one that is left" if self._compilation.missing else ""
            return f"{spent}; they are kept, so the next run will not wait for them{rest}"
        if self._compilation.missing:
            return f"a kernel was still compiling; after {warmup}, the next run will not compile"
        return None

    def end(self) -> None:
        self._compilation.end()
