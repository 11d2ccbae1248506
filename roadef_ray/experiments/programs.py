"""The programs that `bench FOLDER` runs."""

import hashlib
import os
import shlex
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from roadef_ray.basics.errors import InputError
from roadef_ray.experiments.solvers import Solver, digest_of, portfolio_digest
from roadef_ray.portfolio.files import read_portfolio
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.reporting.experiment.saved import SolverFacts
from roadef_ray.runtime.hosting.cpus import local_cpus

MODEL, ORIGINAL, OUTPUT, PORTFOLIO = "model.txt", "original.txt", "solution.txt", "portfolio.yaml"


@dataclass(frozen=True)
class Program:
    """Ours if it has a portfolio, and otherwise a peer."""

    name: str
    words: tuple[str, ...]
    digest: str
    portfolio: Portfolio | None = None

    def command(self, time_limit: int, seed: int) -> list[str]:
        files = [MODEL, ORIGINAL] if self.portfolio else ["-p", MODEL, "-i", ORIGINAL]
        return [*self.words, "-t", str(time_limit), *files, "-o", OUTPUT, "-s", str(seed)]


def with_the_same_start(configs: Sequence[str]) -> tuple[dict[str, Portfolio], str | None]:
    """A head start is the default search, so it would count for some portfolios and not others."""
    portfolios = {config: read_portfolio(config) for config in configs}
    if len({portfolio.head_start for portfolio in portfolios.values()}) < 2:
        return portfolios, None
    note = "only some of the portfolios have a head start, so all run without one"
    return {name: each.replace(head_start=False) for name, each in portfolios.items()}, note


def ours(name: str, portfolio: Portfolio, cpus: int | None) -> Program:
    options = ("--cpus", str(cpus)) if cpus else ()
    words = (sys.executable, "-m", "roadef_ray", "solve", "--json", "--quiet", "-c", PORTFOLIO)
    digest = digest_of(portfolio_digest(portfolio), cpus or local_cpus())
    return Program(" ".join((name, *options)), (*words, *options), digest, portfolio)


def emulated(name: str, portfolio: Portfolio, cpus: int) -> Solver:
    facts = SolverFacts(portfolio=name, cpus=cpus, emulated=True)
    try:
        return Solver(f"{name}, {sum(portfolio.replica_counts(cpus))} emulated", portfolio, facts)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def peer(command: str) -> Program:
    """Paths in the command become absolute, because it runs in a scratch folder."""
    try:
        name, *words = shlex.split(command)
    except ValueError:
        raise InputError(f"--peer {command!r}: expected a program and its arguments") from None
    if not (program := shutil.which(name)):
        raise InputError(f"--peer {command!r}: {name} is not an executable program")
    words = [os.path.abspath(w) if os.path.isfile(w) else w for w in (program, *words)]
    files = [hashlib.sha256(Path(w).read_bytes()).hexdigest() for w in words if os.path.isfile(w)]
    return Program(command, tuple(words), digest_of(words, files))
