"""A user's program, written against the release 548f0e9. It must run unchanged."""

import json
import subprocess
import sys
import threading
import time

import roadef_ray as rr


def command(*arguments, status=0):
    done = subprocess.run([sys.executable, "-m", "roadef_ray", *arguments], capture_output=True)
    assert done.returncode == status, done.stderr
    return done.stdout


def settings(folder):
    return {
        "seed": 1,
        "run_dir": folder,
        "overwrite": True,
        "address": "local",
        "cpus": 2,
        "dashboard": False,
        "progress": False,
        "stop": threading.Event(),
        "started_at": time.monotonic(),
    }


cluster = rr.read_cluster(sys.argv[1])
assert rr.Cluster(**cluster.as_mapping()).as_mapping() == cluster.as_mapping()
plan = rr.plan(cluster, "2m", portfolio="default", **settings("plan"))
assert isinstance(plan, rr.Plan) and plan.goal_met and not plan.unresolved
assert (plan.moves, plan.least_moves) == (2, 2) and plan.stop_reason
moves = {move.process: move for batch in plan.batches for move in batch}
process, source, target, kind, reason = moves["cache"]
assert (source, target, kind) == ("a", "b", "ceiling") and reason
assert moves["web-2"].source is None and not rr.plan(plan.after).batches

changed = cluster.replace(goal="pack", ceiling="95%", max_moves=3, drain=["d"], pin=["web-1"])
rule, process, machine, service, reason = rr.plan(changed).unresolved[0]
assert (rule, process, machine, service) == ("drain", "web-1", "c", None) and reason

built = rr.Cluster(
    machines=[{"name": "a", "memory": "8Gi"}, {"name": "b", "memory": "8Gi"}],
    processes=[{"name": "db", "machine": "a", "memory": "6Gi", "service": "db"}],
    services={"db": {"per_machine": 1, "depends_on": []}},
    resources=["memory"],
    goal="relieve",
    tolerance=0.05,
    ceiling={"memory": 0.9},
    max_moves=None,
)
assert rr.plan(built.replace(drain="a")).optimal

run = ["-t", "90", "-s", "1", "--overwrite", "--cpus", "2", "--address", "local", "-q", "--json"]
rules = ["--drain", "d", "--pin", "db", "--max-moves", "5"]
aims = ["--goal", "relieve", "--ceiling", "cpu=99%,memory=90%", "-c", "default"]
files = ["-o", "plan.json", "--after", "after.yaml", "--run-dir", "plan"]
stored = json.loads(command("plan", sys.argv[1], *run, *rules, *aims, *files))
assert stored.keys() >= {"format_version", "goal", "goal_met", "optimal", "stop_reason"}
assert (stored["moves"], stored["least_moves"], stored["unresolved"]) == (2, 2, [])
assert stored["batches"][0][0].keys() >= {"process", "from", "to", "reason"}
assert stored["after"].keys() >= {"broken", "above_ceiling", "above_even", "machines_used"}
assert json.loads(command("check", sys.argv[1], "plan.json", "--json", *rules))["safe"]
command("plan", sys.argv[1], "--pin", "web-1", status=1)
assert rr.read_cluster("after.yaml").as_mapping()["max_moves"] == 5

instance = rr.generate(6, 3, 2, 1)
proof = rr.bound(instance, "1m", **settings("bound"))
assert isinstance(proof, rr.Bound) and proof.optimal and isinstance(proof.notes, tuple)
assert proof.lower_bound <= proof.proven_bound == proof.best_cost
rr.write_model("model.txt", instance)
rr.write_solution("original.txt", instance.original)
printed = json.loads(command("bound", "model.txt", "original.txt", *run, "--run-dir", "bound"))
assert printed["proven_bound"] == proof.proven_bound
print("done")
