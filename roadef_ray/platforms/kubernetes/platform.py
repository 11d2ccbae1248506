"""Kubernetes as a platform."""

from roadef_ray.platforms.documents import Document
from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes.eviction import RELEASES
from roadef_ray.platforms.kubernetes.export import COMMAND, KubernetesExport
from roadef_ray.platforms.kubernetes.reader import kubernetes_draft
from roadef_ray.platforms.kubernetes.script import kubernetes_parts
from roadef_ray.platforms.platform import Parts, Platform, Schedule


class Kubernetes(Platform):
    name, command, releases = "Kubernetes", COMMAND, tuple(RELEASES)

    def __init__(self) -> None:
        self._export = KubernetesExport()

    def take(self, document: Document) -> bool:
        return self._export.take(document)

    def draft(self, size: str | None, release: set[str]) -> Draft:
        return kubernetes_draft(self._export, release)

    def script(self, schedule: Schedule) -> Parts:
        return kubernetes_parts(schedule, self._export)
