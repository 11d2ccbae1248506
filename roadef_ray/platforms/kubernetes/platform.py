"""Kubernetes, behind the protocol of platforms."""

from collections.abc import Sequence

from roadef_ray.platforms.documents import Document
from roadef_ray.platforms.draft import Draft, Row, some_of
from roadef_ray.platforms.kubernetes.eviction import RELEASES
from roadef_ray.platforms.kubernetes.export import COMMAND, KubernetesExport
from roadef_ray.platforms.kubernetes.reader import kubernetes_draft
from roadef_ray.platforms.kubernetes.script import kubernetes_parts
from roadef_ray.platforms.kubernetes.usage import keep_requests
from roadef_ray.platforms.platform import Parts, Platform, Schedule


class Kubernetes(Platform):
    name, command, releases = "Kubernetes", COMMAND, tuple(RELEASES)

    def __init__(self) -> None:
        self._export = KubernetesExport()
        self._before_rules: dict[str, Row] = {}

    def take(self, document: Document) -> bool:
        return self._export.take(document)

    def draft(self, size: str | None, release: set[str]) -> Draft:
        draft = kubernetes_draft(self._export, release)
        self._before_rules = {name: dict(row) for name, row in draft.processes.items()}
        return draft

    def amend(self, draft: Draft) -> None:
        keep_requests(draft, self._before_rules)
        self._before_rules = {}

    def cautions(self, down: Sequence[Sequence[str]]) -> list[str]:
        heads = [node for node in self._export.nodes.values() if node.is_control_plane]
        ready = {node.name for node in heads if node.is_ready}
        return [
            f"with {some_of(lost)} down, no majority of the control plane's nodes is left, "
            "so the cluster may not answer until then"
            for machines in down
            if (lost := ready.intersection(machines)) and 2 * len(ready - lost) <= len(heads)
        ]

    def script(self, schedule: Schedule) -> Parts:
        return kubernetes_parts(schedule, self._export)
