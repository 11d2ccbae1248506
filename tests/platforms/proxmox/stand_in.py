"""A script, with a made-up Proxmox to run it against."""

import json
import os
import subprocess
import sys
from pathlib import Path

import roadef_ray as rr
from tests.exports import guest, ha_rule, plan_of, pve_rows, read

GUESTS = [
    guest(100, "a"),
    guest(101, "a", "lxc"),
    guest(102, "a", status="stopped"),
    guest(103, "a", hastate="started"),
    guest(104, "a", hastate="started"),
    guest(105, "c", tags="plb_ignore;x"),
]
PAIR = [ha_rule("pair", "vm:103,vm:104", affinity="positive")]
DRAIN = [{"100": "b", "101": "c"}, {"102": "b", "103": "c", "104": "c"}]


class Proxmox:
    def __init__(self, folder, batches=DRAIN, rows=None, rules=PAIR, **aims):
        """`batches` may be a function from the cluster to a plan or a roll."""
        self.folder, rows = folder, rows or pve_rows(*GUESTS)
        cluster = read(folder, rows, rules).replace(**aims)
        self.plan = batches(cluster) if callable(batches) else plan_of(cluster, batches)
        rr.write_script(folder / "moves.sh", self.plan)
        together = [["qemu/103", "qemu/104"]] if rules else []
        empty = {key: [] for key in ("events", "orders", "reboots")}
        empty |= {key: {} for key in ("faults", "prechecks", "replies")}
        (folder / "state").write_text(json.dumps({"rows": rows, "together": together} | empty))
        stand_in = Path(__file__).with_name("pvesh.py").read_text()
        (folder / "pvesh").write_text(f"#!{sys.executable} -IS\n{stand_in}")
        (folder / "pvesh").chmod(0o755)

    @property
    def text(self):
        return (self.folder / "state").read_text()

    @property
    def state(self):
        return json.loads(self.text)

    @property
    def places(self):
        return "".join(row["node"] for row in self.state["rows"] if "vmid" in row)

    def change(self, row=None, **fields):
        state = self.state
        (next(each for each in state["rows"] if each["id"] == row) if row else state).update(fields)
        (self.folder / "state").write_text(json.dumps(state))

    def start(self, *options, **environment):
        own = {"PVE_STATE": "state", "TMPDIR": str(self.folder)} | environment
        return subprocess.Popen(
            ["./moves.sh", "--poll", "0.01", *options],
            cwd=self.folder,
            env=os.environ | own | {"PATH": f"{self.folder}:{os.environ['PATH']}"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *options, status=0, **environment):
        running = self.start(*options, **environment)
        output, _ = running.communicate(timeout=100)
        assert running.returncode == status, output
        return output
