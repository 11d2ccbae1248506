"""What pods really use. The scheduler goes by requests alone, so those stay the hard limit."""

from collections import Counter
from collections.abc import Mapping

from roadef_ray.basics.names import counted
from roadef_ray.cluster.amounts import is_amount, parse_amount
from roadef_ray.platforms.draft import Draft, Row, some_of
from roadef_ray.platforms.kubernetes.export import KubernetesExport
from roadef_ray.platforms.kubernetes.pods import Pods
from roadef_ray.platforms.kubernetes.requests import amount_text, amounts_of

MEASURED = ("cpu", "memory")


def add_usage(draft: Draft, export: KubernetesExport, pods: Pods) -> None:
    if not export.metrics:
        return
    unread = []
    for pod in pods.all:
        containers = reading.containers if (reading := export.metrics.get(pod.name)) else None
        usages = [amounts_of(pod.name, each.usage) for each in containers or ()]
        known = [name for name in MEASURED if usages and all(name in each for each in usages)]
        total = sum(usages, Counter())
        draft.processes[pod.name] |= {f"{n}_used": amount_text(n, total[n]) for n in known}
        if len(known) < len(MEASURED):
            unread.append(pod.name)
    draft.settings["measured"] = list(MEASURED)
    text = f"read the real use of {counted(len(pods.all) - len(unread), 'pod')}"
    if unread:
        text += f"; {counted(len(unread), 'pod')} without a reading ({some_of(unread)}): by request"
    draft.notes.append(text)
    if 2 * len(unread) > len(pods.all):
        draft.warnings.append(
            "most pods have no reading of their use; make both files at one time, and with -A"
        )


def keep_requests(draft: Draft, exported: Mapping[str, Row]) -> None:
    """A size that a file of rules has lowered becomes the pod's use, and its request stays."""
    for name, before in exported.items():
        row = draft.processes[name]
        for resource in draft.resources:
            request, given = before.get(resource, 0), row.get(resource, 0)
            if given == request or not is_amount(given):
                continue
            if parse_amount(given).value >= parse_amount(request).value:
                continue
            row[resource] = request
            if resource in MEASURED:
                row[f"{resource}_used"], draft.settings["measured"] = given, list(MEASURED)
            effect = "counts as its use" if resource in MEASURED else "has no effect"
            cause = f"the scheduler goes by its request of {resource}"
            draft.remark(name, f"{cause}, so a rule's smaller size {effect}")
