"""The fields of Kubernetes' objects that bear on a plan. Environments are not among them."""

from datetime import datetime

from msgspec import Struct, field

from roadef_ray.platforms.kubernetes.selectors import (
    Fields,
    LabelSelector,
    NodeSelector,
    NodeTerm,
    Taint,
    Toleration,
)

Quantities = dict[str, str | int | float]

_REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
_PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
_CONTROL_PLANE = ("node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master")


class Present(Fields, frozen=True):
    """It only matters that it is there."""


class Owner(Fields, frozen=True):
    kind: str
    name: str
    uid: str = ""
    controller: bool = False


class Annotations(Struct, frozen=True, gc=False):
    """Others may hold a whole manifest, with its secrets."""

    mirror: str | None = field(name="kubernetes.io/config.mirror", default=None)
    safe_to_evict: str = field(name="cluster-autoscaler.kubernetes.io/safe-to-evict", default="")
    safe_volumes: str = field(
        name="cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes", default=""
    )
    do_not_disrupt: str = field(name="karpenter.sh/do-not-disrupt", default="")
    do_not_evict: str = field(name="karpenter.sh/do-not-evict", default="")
    scale_down_disabled: str = field(
        name="cluster-autoscaler.kubernetes.io/scale-down-disabled", default=""
    )

    @property
    def forbid_disruption(self) -> bool:
        """Karpenter also takes a duration here."""
        return bool({self.do_not_disrupt.lower(), self.do_not_evict.lower()} - {"", "false"})


class Metadata(Fields, frozen=True):
    name: str
    namespace: str = "default"
    uid: str = ""
    generation: int = 0
    labels: dict[str, str] = field(default_factory=dict)
    annotations: Annotations = Annotations()
    owner_references: tuple[Owner, ...] = ()
    deletion_timestamp: str | None = None


class Object(Fields, frozen=True):
    metadata: Metadata

    @property
    def name(self) -> str:
        return self.metadata.name


class Namespaced(Object, frozen=True):
    @property
    def name(self) -> str:
        return f"{self.metadata.namespace}/{self.metadata.name}"


class Condition(Fields, frozen=True):
    type: str
    status: str
    reason: str | None = None


def _is_ready(conditions: tuple[Condition, ...]) -> bool:
    return any(each.type == "Ready" and each.status == "True" for each in conditions)


class NodeCondition(Condition, frozen=True):
    last_heartbeat_time: datetime | None = None


class NodeSpec(Fields, frozen=True):
    unschedulable: bool = False
    taints: tuple[Taint, ...] = ()


class NodeStatus(Fields, frozen=True):
    allocatable: Quantities = field(default_factory=dict)
    conditions: tuple[NodeCondition, ...] = ()


class Node(Object, frozen=True):
    spec: NodeSpec = NodeSpec()
    status: NodeStatus = field(default_factory=NodeStatus)

    @property
    def is_ready(self) -> bool:
        return _is_ready(self.status.conditions)

    @property
    def is_open(self) -> bool:
        return self.is_ready and not (self.spec.unschedulable or self.metadata.deletion_timestamp)

    @property
    def is_control_plane(self) -> bool:
        marks = {*self.metadata.labels, *(taint.key for taint in self.spec.taints)}
        return not marks.isdisjoint(_CONTROL_PLANE)

    @property
    def is_protected(self) -> bool:
        """From the autoscalers, which would else remove it once it is empty."""
        notes = self.metadata.annotations
        return notes.scale_down_disabled.lower() == "true" or notes.forbid_disruption


class Resources(Fields, frozen=True):
    requests: Quantities = field(default_factory=dict)


class Port(Fields, frozen=True):
    container_port: int = 0
    host_port: int = 0
    host_ip: str = field(name="hostIP", default="")
    protocol: str = "TCP"


class Container(Fields, frozen=True):
    name: str = ""
    resources: Resources | None = None
    ports: tuple[Port, ...] = ()
    restart_policy: str = ""

    @property
    def is_sidecar(self) -> bool:
        return self.restart_policy == "Always"


class ClaimName(Fields, frozen=True):
    claim_name: str


class EmptyDir(Fields, frozen=True):
    medium: str = ""


class Volume(Fields, frozen=True):
    name: str = ""
    persistent_volume_claim: ClaimName | None = None
    empty_dir: EmptyDir | None = None
    host_path: Present | None = None
    ephemeral: Present | None = None
    # Disks that are named in the pod, so that no object tells where they can be attached.
    aws_elastic_block_store: Present | None = None
    azure_disk: Present | None = None
    cinder: Present | None = None
    gce_persistent_disk: Present | None = None
    iscsi: Present | None = None
    rbd: Present | None = None

    @property
    def is_scratch(self) -> bool:
        """One in memory holds no more than the pod's own memory does."""
        return self.empty_dir is not None and not self.empty_dir.medium

    @property
    def is_inline_disk(self) -> bool:
        disks = self.aws_elastic_block_store, self.azure_disk, self.gce_persistent_disk
        return any((*disks, self.cinder, self.iscsi, self.rbd))


class PodTerm(Fields, frozen=True):
    topology_key: str
    label_selector: LabelSelector | None = None
    match_label_keys: tuple[str, ...] = ()
    mismatch_label_keys: tuple[str, ...] = ()


class AffinityTerm(PodTerm, frozen=True):
    namespaces: tuple[str, ...] = ()
    namespace_selector: LabelSelector | None = None


class Spread(PodTerm, frozen=True):
    max_skew: int = 1
    when_unsatisfiable: str = "DoNotSchedule"
    min_domains: int = 1
    node_affinity_policy: str = "Honor"
    node_taints_policy: str = "Ignore"


class PreferredNodes(Fields, frozen=True):
    preference: NodeTerm = NodeTerm()
    weight: int = 1


class PreferredPods(Fields, frozen=True):
    pod_affinity_term: AffinityTerm


class NodeAffinity(Fields, frozen=True):
    required: NodeSelector | None = field(name=_REQUIRED, default=None)
    preferred: tuple[PreferredNodes, ...] = field(name=_PREFERRED, default=())


class PodAffinity(Fields, frozen=True):
    required: tuple[AffinityTerm, ...] = field(name=_REQUIRED, default=())
    preferred: tuple[PreferredPods, ...] = field(name=_PREFERRED, default=())


class Affinity(Fields, frozen=True):
    node_affinity: NodeAffinity = NodeAffinity()
    pod_affinity: PodAffinity = PodAffinity()
    pod_anti_affinity: PodAffinity = PodAffinity()


class PodSpec(Fields, frozen=True):
    containers: tuple[Container, ...]
    init_containers: tuple[Container, ...] = ()
    resources: Resources | None = None
    overhead: Quantities = field(default_factory=dict)
    node_name: str = ""
    node_selector: dict[str, str] = field(default_factory=dict)
    affinity: Affinity = Affinity()
    tolerations: tuple[Toleration, ...] = ()
    topology_spread_constraints: tuple[Spread, ...] = ()
    volumes: tuple[Volume, ...] = ()
    host_network: bool = False
    restart_policy: str = "Always"
    termination_grace_period_seconds: int = 30
    scheduler_name: str = "default-scheduler"
    scheduling_gates: tuple[Present, ...] = ()
    resource_claims: tuple[Present, ...] = ()


class ContainerStatus(Fields, frozen=True):
    name: str = ""
    resources: Resources | None = None
    allocated_resources: Quantities = field(default_factory=dict)


class ClaimedResource(Fields, frozen=True):
    resource_name: str = ""


class ClaimedResources(Fields, frozen=True):
    """Extended resources that device claims provide, and no node's `allocatable`."""

    request_mappings: tuple[ClaimedResource, ...] = ()


class PodStatus(Fields, frozen=True):
    phase: str = ""
    conditions: tuple[Condition, ...] = ()
    container_statuses: tuple[ContainerStatus, ...] = ()
    init_container_statuses: tuple[ContainerStatus, ...] = ()
    resources: Resources | None = None
    allocated_resources: Quantities = field(default_factory=dict)
    resize: str = ""
    extended_resource_claim_status: ClaimedResources | None = None


class Pod(Namespaced, frozen=True):
    spec: PodSpec
    status: PodStatus = field(default_factory=PodStatus)

    @property
    def node(self) -> str:
        return self.spec.node_name

    @property
    def controller(self) -> Owner | None:
        # A plain loop, as this is asked twenty times for each pod.
        for each in self.metadata.owner_references:
            if each.controller:
                return each
        return None

    @property
    def controller_kind(self) -> str:
        return owner.kind if (owner := self.controller) else ""

    @property
    def is_finished(self) -> bool:
        return self.status.phase in ("Succeeded", "Failed")

    @property
    def is_terminating(self) -> bool:
        return self.metadata.deletion_timestamp is not None

    @property
    def is_ready(self) -> bool:
        return _is_ready(self.status.conditions) and not self.is_terminating

    @property
    def is_daemon(self) -> bool:
        """A DaemonSet's or a static pod. One that is terminating will not be moved either."""
        is_owned = self.controller_kind in ("DaemonSet", "Node")
        return is_owned or self.metadata.annotations.mirror is not None or self.is_terminating

    @property
    def is_job(self) -> bool:
        """A Job's, or one that runs to an end like that, as a step of a workflow does."""
        owner = self.controller
        return owner is not None and (owner.kind == "Job" or self.spec.restart_policy != "Always")

    @property
    def workload(self) -> str | None:
        """Its controller, or the Deployment or Rollout of that, whose name outlives an update."""
        if (owner := self.controller) is None:
            return None
        labels = self.metadata.labels
        revision = labels.get("pod-template-hash") or labels.get("rollouts-pod-template-hash")
        name = owner.name.removesuffix(f"-{revision}") if revision else owner.name
        return f"{self.metadata.namespace}/{name}"

    @property
    def spreads(self) -> list[Spread]:
        """Those that the scheduler must keep."""
        spreads = self.spec.topology_spread_constraints
        return [each for each in spreads if each.when_unsatisfiable == "DoNotSchedule"]

    @property
    def claims(self) -> list[str]:
        volumes = (each.persistent_volume_claim for each in self.spec.volumes)
        return [f"{self.metadata.namespace}/{each.claim_name}" for each in volumes if each]


class ContainerMetrics(Fields, frozen=True):
    usage: Quantities = field(default_factory=dict)


class PodMetrics(Namespaced, frozen=True):
    containers: tuple[ContainerMetrics, ...] | None = None


class TemplateResources(Resources, frozen=True):
    limits: Quantities = field(default_factory=dict)


class TemplateContainer(Fields, frozen=True):
    name: str = ""
    resources: TemplateResources | None = None


class TemplateSpec(Fields, frozen=True):
    containers: tuple[TemplateContainer, ...] = ()
    init_containers: tuple[TemplateContainer, ...] = ()
    resources: Resources | None = None


class Template(Fields, frozen=True):
    spec: TemplateSpec = TemplateSpec()


class ControllerSpec(Fields, frozen=True):
    template: Template = Template()
    pod_management_policy: str = "OrderedReady"


class Controller(Namespaced, frozen=True):
    """A ReplicaSet or a StatefulSet."""

    spec: ControllerSpec = ControllerSpec()


class BudgetSpec(Fields, frozen=True):
    selector: LabelSelector | None = None


class BudgetStatus(Fields, frozen=True):
    disruptions_allowed: int = 0


class Budget(Namespaced, frozen=True):
    spec: BudgetSpec = BudgetSpec()
    status: BudgetStatus = BudgetStatus()


class ClaimSpec(Fields, frozen=True):
    volume_name: str = ""
    access_modes: tuple[str, ...] = ()


class Claim(Namespaced, frozen=True):
    spec: ClaimSpec = ClaimSpec()


class VolumeAffinity(Fields, frozen=True):
    required: NodeSelector | None = None


class PersistentVolumeSpec(Fields, frozen=True):
    node_affinity: VolumeAffinity = VolumeAffinity()
    host_path: Present | None = None
    local: Present | None = None


class PersistentVolume(Object, frozen=True):
    spec: PersistentVolumeSpec = PersistentVolumeSpec()
