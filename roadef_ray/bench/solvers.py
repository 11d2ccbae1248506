"""The programs that a benchmark runs."""

import os
import shlex
import shutil
import sys
from dataclasses import dataclass

from roadef_ray.basics.errors import InputError
from roadef_ray.portfolio.files import portfolio_path, read_portfolio
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.pool import PoolSettings

MODEL, ORIGINAL, OUTPUT = "model.txt", "original.txt", "solution.txt"


@dataclass(frozen=True)
class Solver:
    name: str
    program: tuple[str, ...]
    is_peer: bool
    # With these, one for each actor, the run is emulated in this process.
    emulated: tuple[Heuristic, ...] = ()
    pool: PoolSettings | None = None

    def command(self, time_limit: int, seed: int) -> list[str]:
        files = ["-p", MODEL, "-i", ORIGINAL] if self.is_peer else [MODEL, ORIGINAL]
        return [*self.program, "-t", str(time_limit), *files, "-o", OUTPUT, "-s", str(seed)]


def ours(config: str, cpus: int | None) -> Solver:
    read_portfolio(config)
    path = str(portfolio_path(config).absolute())
    program = (sys.executable, "-m", "roadef_ray", "solve", "--json", "--quiet", "-c", path)
    if cpus:
        return Solver(f"{config} --cpus {cpus}", (*program, "--cpus", str(cpus)), is_peer=False)
    return Solver(config, program, is_peer=False)


def emulated(config: str, actors: int) -> Solver:
    portfolio = read_portfolio(config)
    portfolio.require_cpus(actors, "emulate more actors")
    counts = zip(portfolio.heuristics, portfolio.replica_counts(actors), strict=True)
    crew = tuple(member.heuristic for member, count in counts for _ in range(count))
    if any(heuristic.waits_for_entries for heuristic in crew):
        raise InputError(f"{config}: a heuristic that waits for entries cannot be emulated")
    return Solver(
        f"{config}, {len(crew)} emulated", (), is_peer=False, emulated=crew, pool=portfolio.pool
    )


def peer(command: str) -> Solver:
    """Paths in the command become absolute, because it runs in a scratch folder."""
    try:
        name, *words = shlex.split(command)
    except ValueError:
        raise InputError(f"--peer {command!r}: expected a program and its arguments") from None
    if not (program := shutil.which(name)):
        raise InputError(f"--peer {command!r}: {name} is not an executable program")
    words = [os.path.abspath(word) if os.path.isfile(word) else word for word in words]
    return Solver(command, (os.path.abspath(program), *words), is_peer=True)
