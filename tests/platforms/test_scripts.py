"""The scripts' text."""

import shutil
import subprocess

import pytest

import roadef_ray as rr
from roadef_ray.platforms.shell import quoted
from tests.exports import guest, listing, node, plan_of, pod, pve_node, read
from tests.platforms.proxmox.stand_in import Proxmox

HOSTILE = "x'\"$(touch pwned)`touch pwned`;*\\ \u2019é"


def hostile_proxmox(folder):
    rows = [guest(100, "a", name=f"{HOSTILE}\ntouch pwned\x1b"), pve_node("a"), pve_node(HOSTILE)]
    return Proxmox(folder, [{"100": HOSTILE}], rows, [])


def test_names_stay_text(tmp_path):
    pve = hostile_proxmox(tmp_path)
    assert "\\x0atouch pwned\\x1b" in (output := pve.run()) and "\x1b" not in output
    assert pve.places == HOSTILE and not (tmp_path / "pwned").exists()
    text = "".join(map(chr, range(1, 300)))
    assert subprocess.check_output(["bash", "-c", f"printf %s {quoted(text)}"]) == text.encode()


def kubernetes_script(folder):
    pods = pod("web-1", "a"), pod("web-2", "a"), pod("solo", "a"), pod(f"b{HOSTILE}", "a", None)
    cluster = read(folder, listing(node("a"), node(HOSTILE), *pods), release="no-controller")
    rr.write_script(folder / "k8s.sh", rr.plan(cluster.replace(drain=["a"])))
    return folder / "k8s.sh"


def test_downtime_on_kubernetes_is_marked(tmp_path):
    lines = kubernetes_script(tmp_path).read_text().splitlines()
    marked = [line for line in lines if line.startswith("    move ") and "DOWNTIME" in line]
    assert len(marked) == 2 and not any("web" in line for line in marked)
    assert "4 moves, 2 with downtime" in lines[1]


def test_a_namesake_of_another_kind_is_no_replica(tmp_path):
    pods = pod("db-0", "a", "StatefulSet"), pod("db-x", "b")
    cluster = read(tmp_path, listing(node("a"), node("b"), *pods))
    rr.write_script(tmp_path / "k8s.sh", plan_of(cluster, [{"x/db-0": "b"}]))
    assert "1 move, 1 with downtime" in (tmp_path / "k8s.sh").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
def test_shellcheck_finds_nothing(tmp_path):
    hostile_proxmox(tmp_path)
    scripts = [tmp_path / "moves.sh", kubernetes_script(tmp_path)]
    done = subprocess.run(["shellcheck", *scripts], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_plan_without_moves_gives_a_script_that_does_nothing(tmp_path):
    assert "nothing to do" in Proxmox(tmp_path, []).run()
