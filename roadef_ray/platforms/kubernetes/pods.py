"""The pods that hold or want room, found by their labels."""

from collections import defaultdict
from collections.abc import Collection

from roadef_ray.platforms.kubernetes.objects import Pod
from roadef_ray.platforms.kubernetes.selectors import Selection


class Pods:
    def __init__(self, pods: list[Pod]) -> None:
        self.all = pods
        self.movable = [pod for pod in pods if not pod.is_daemon]
        self.by_namespace: dict[str, list[Pod]] = defaultdict(list)
        self._by_label: dict[tuple[str, str], list[Pod]] = defaultdict(list)
        for pod in pods:
            self.by_namespace[pod.metadata.namespace].append(pod)
            for label in pod.metadata.labels.items():
                self._by_label[label].append(pod)

    def selected(self, namespaces: Collection[str], selection: Selection | None) -> list[Pod]:
        """A missing selector selects nothing, and an empty one everything."""
        if selection is None:
            return []
        # Only the shortest list that has them all is looked through.
        choices = [[self.by_namespace.get(name, []) for name in namespaces]] + [
            [self._by_label.get((each.key, value), []) for value in set(each.values)]
            for each in selection.requirements
            if each.operator == "In"
        ]
        return [
            pod
            for candidates in min(choices, key=lambda lists: sum(map(len, lists)))
            for pod in candidates
            if pod.metadata.namespace in namespaces and selection.holds(pod.metadata.labels)
        ]
