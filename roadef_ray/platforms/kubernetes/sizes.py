"""A pod's sizes: what it requests, what its replacement will, and what it really uses."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.objects import (
    Container,
    Pod,
    PodStatus,
    Resources,
    TemplateSpec,
)
from roadef_ray.platforms.kubernetes.requests import Amounts, Requests


class Sizes:
    """A pod that was resized in place is replaced at the size of its controller's template."""

    def __init__(self, export: KubernetesExport, pods: Iterable[Pod]) -> None:
        self._export, self._request = export, Requests().of
        self.requests: dict[str, Amounts] = {}
        self._replicas: dict[object, list[Pod]] = defaultdict(list)
        for pod in pods:
            self.requests[pod.name] = self._request(pod)
            if pod.controller_kind in ("ReplicaSet", "StatefulSet") and not pod.is_terminating:
                revision = pod.metadata.labels.get("controller-revision-hash")
                self._replicas[pod.metadata.namespace, pod.controller, revision].append(pod)
        # What is asked once a pod has moved, where that is more; and where the export cannot tell.
        self.grown: dict[str, Amounts] = {}
        self.in_doubt: list[str] = []
        for replicas in self._replicas.values():
            self._compare(replicas)

    def after_move(self, pod: str) -> Amounts:
        return self.grown.get(pod) or self.requests[pod]

    def _compare(self, replicas: list[Pod]) -> None:
        controller = self._export.controller(replicas[0])
        untouched = next((pod for pod in replicas if pod.metadata.generation <= 1), None)
        do_differ = any(self.requests[p.name] != self.requests[replicas[0].name] for p in replicas)
        for pod in replicas:
            own = self.requests[pod.name]
            if controller:
                new = self._request(_as_replaced(pod, controller.spec.template.spec))
            elif pod.metadata.generation > 1 and untouched:
                new = self.requests[untouched.name]
            else:
                if pod.metadata.generation > 1 or (do_differ and not pod.metadata.generation):
                    self.in_doubt.append(pod.name)
                continue
            if pod.node and any(new[resource] > own[resource] for resource in ("cpu", "memory")):
                self.grown[pod.name] = own | new


def _as_replaced(pod: Pod, template: TemplateSpec) -> Pod:
    """What a webhook has added stays. A limit stands for a request that is not given."""
    asked = {
        each.name: each.resources.limits | each.resources.requests
        for each in (*template.containers, *template.init_containers)
        if each.resources
    }

    def reset(containers: tuple[Container, ...]) -> tuple[Container, ...]:
        return tuple(
            replace(each, resources=Resources(asked[each.name])) if each.name in asked else each
            for each in containers
        )

    spec = replace(
        pod.spec,
        containers=reset(pod.spec.containers),
        init_containers=reset(pod.spec.init_containers),
        resources=template.resources or pod.spec.resources,
    )
    return replace(pod, spec=spec, status=PodStatus())
