import pytest

import roadef_ray as rr
from tests.exports import guest, ha_rule, process, pve_node, read, targets


def storages(name, nodes, **more):
    row = {"type": "storage", "storage": name, "content": "images,rootdir"} | more
    return [row | {"node": node} for node in nodes]


def rows(*more, kind="qemu", **fields):
    return [guest(100, "a", kind, **fields), *map(pve_node, "abc"), *(r for m in more for r in m)]


def restarts(cluster):
    wanted = process(cluster, "100-g").restart_needs
    return {each.name for each in cluster.machines if wanted <= each.labels} - {"a"}


def volume(volid):
    return [{"volid": volid, "vmid": 100, "content": "images"}]


CEPH, THIN = storages("ceph", "abc", shared=1), storages("thin", "abc")
ZFS = storages("zfs", "abc", plugintype="zfspool")
JOB = {"guest": 100, "target": "c", "type": "local"}
BACKUP = [{"volid": "thin:backup/x", "vmid": 100, "content": "backup"}]


@pytest.mark.parametrize(
    ("documents", "moves", "restart"),
    [
        ([rows(CEPH, THIN)], "bc", "bc"),
        ([rows(THIN)], "bc", ""),
        ([rows()], "bc", ""),
        ([rows(*(storages(f"own-{node}", node) for node in "abc"))], "", ""),
        ([rows(storages("ssd", "ac"), storages("hdd", "b"))], "c", ""),
        ([rows(storages("nfs", "ab", shared=1), THIN)], "b", "b"),
        ([rows(CEPH[:2], storages("ceph", "c", shared=1, status="unknown"))], "b", "b"),
        ([rows(storages("ceph", "abc", shared=1, disk=0), storages("x", "abc", disk=9))], "bc", ""),
        ([rows(storages("nfs", "abc", shared=1, content="images"), THIN, kind="lxc")], "bc", ""),
        ([rows(CEPH, THIN), volume("thin:vm-100-disk-0")], "bc", ""),
        ([rows(CEPH, THIN), volume("ceph:base-9-disk-0/vm-100-disk-0") + BACKUP], "bc", "bc"),
        ([rows(CEPH, THIN), volume("thin:base-9-disk-0/vm-100-disk-0")], "", ""),
        ([rows(CEPH, storages("ssd", "ab")), volume("ssd:vm-100-disk-0")], "b", ""),
        ([rows(ZFS), [JOB]], "c", "c"),
        ([rows(ZFS), [JOB | {"disable": 1}]], "c", ""),
        ([rows(ZFS), [JOB | {"remove_job": "full"}]], "", ""),
        ([rows(ZFS, kind="lxc"), [JOB]], "bc", "c"),
        ([rows(CEPH), [ha_rule("r", "vm:100", nodes="a:2,b")]], "", "bc"),
        ([rows(CEPH), [ha_rule("r", "vm:100", nodes="a:2,b", strict=1)]], "", "b"),
        ([rows(CEPH, lock="backup")], "", "bc"),
        ([rows(CEPH), "machines: {'[ab]': {labels: x}}\nprocesses: {100: {needs: x}}"], "b", "b"),
    ],
)
def test_where_a_guest_may_move_and_restart(tmp_path, documents, moves, restart):
    cluster = read(tmp_path, *documents)
    assert (targets(cluster, "100-g"), restarts(cluster)) == (set(moves), set(restart))
    assert bool(rr.plan(cluster.replace(survive=True, max_moves=0)).unresolved) == (not restart)


@pytest.mark.parametrize(
    "documents", [[rows(ZFS, kind="lxc"), [JOB]], [rows(THIN, storages("ssd", "ac"))]]
)
def test_a_drain_takes_the_node_that_is_sure_to_have_the_disks(tmp_path, documents):
    busy = [guest(101, "c", mem=30 * 2**30, tags="plb_ignore")]
    ((move,),) = rr.plan(read(tmp_path, *documents, busy).replace(drain="a")).batches
    assert move.target == "c"


def test_what_is_not_known_of_the_disks_comes_with_its_command(tmp_path):
    def said(*documents):
        cluster = read(tmp_path, *documents)
        return "\n".join(cluster.notes + cluster.warnings + cluster.restart_caveats)

    assert "STORAGE/content" in said(rows(CEPH, THIN)) and "local disks" in said(rows(CEPH, THIN))
    assert "STORAGE/content" in said(rows(THIN, storages("ssd", "a")))
    assert "STORAGE/content" not in said(rows(CEPH, THIN), volume("ceph:vm-100-disk-0"))
    assert "/cluster/replication" in said(rows(ZFS, hastate="started"), [])
    (none := tmp_path / "replication.json").write_text("[]")
    warnings = "".join(rr.read_cluster(tmp_path / "0.json", none).warnings)
    assert "/cluster/replication" not in warnings and "/cluster/ha/rules" in warnings
