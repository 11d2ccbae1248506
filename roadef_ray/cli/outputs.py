"""Where a plan or a roll goes: its files, and standard output."""

import json
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import click

from roadef_ray.basics.errors import InputError
from roadef_ray.cli.running import together

if TYPE_CHECKING:
    from roadef_ray import Cluster, Plan, Roll
    from roadef_ray.basics.files import FilePath

Found = TypeVar("Found", "Plan", "Roll")

output_options = together(
    click.option("-o", "--output", metavar="FILE", help="Store the JSON."),
    click.option("--after", metavar="FILE", help="Store the cluster as it will be."),
    click.option("--script", metavar="FILE", help="Store a shell script that carries it out."),
    click.option(
        "-t", "--time-limit", metavar="SECONDS", help="For the whole process, as 90 or 5m."
    ),
)


class Outputs(NamedTuple):
    output: str | None
    after: str | None
    script: str | None
    as_json: bool

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Self:
        return cls(*map(options.pop, cls._fields))

    def require_possible(
        self, cluster: "Cluster", run_dir: str | None, *inputs: "FilePath"
    ) -> None:
        """Before the search, so that no result is lost."""
        from roadef_ray.basics.files import require_writable
        from roadef_ray.platforms.script import require_export
        from roadef_ray.reporting.folders import CLUSTER

        if self.script:
            require_export(cluster)
        taken = {os.path.realpath(os.path.join(run_dir, CLUSTER))} if run_dir else set()
        for path in filter(None, (self.output, self.after, self.script)):
            require_writable(path, [*cluster.sources, *inputs])
            if os.path.realpath(path) in taken:
                raise InputError(f"{path}: each output needs a file of its own")
            taken.add(os.path.realpath(path))

    def deliver(self, found: Found, echo: Callable[[Found], None]) -> None:
        """It is printed even if a file cannot be written."""
        from roadef_ray import write_script
        from roadef_ray.cluster.files.cluster_file import write_cluster
        from roadef_ray.reporting.plan.folder import write_plan

        try:
            if self.output:
                write_plan(self.output, found)
            if self.after:
                write_cluster(self.after, found.after)
            if self.script:
                write_script(self.script, found)
        finally:
            if self.as_json:
                click.echo(json.dumps(found.as_mapping()))
            else:
                echo(found)
