"""A stand-in for `pvesh`, with its traps. The cluster is in the JSON file $PVE_STATE.

Time is counted in looks at the cluster: a change shows only after some.
"""

import fcntl
import json
import os
import sys

LAG = 2


def sid(row):
    return f"{'vm' if row['type'] == 'qemu' else 'ct'}:{row['vmid']}"


def look(state, rows):
    for event in state["events"]:
        event["in"] -= 1
        if event["in"] == 0:
            rows[event["id"]].update(event["set"])
    print(json.dumps(state["rows"]))


def partners(state, rows, row):
    together = next((each for each in state["together"] if row["id"] in each), [])
    return [rows[each] for each in together if each != row["id"]]


def precheck(state, rows, row):
    if row["type"] == "lxc" and state.get("version") == 8:
        sys.exit("No 'get' handler defined")
    found = {"dependent-ha-resources": [sid(each) for each in partners(state, rows, row)]}
    usual = {"not_allowed_nodes" if row["type"] == "qemu" else "not-allowed-nodes": {}}
    print(json.dumps(usual | found | state["prechecks"].get(row["id"], {})))


def migrate(state, rows, row, options):
    state["orders"].append([row["id"], options])
    flag = "--online" if row["type"] == "qemu" else "--restart"
    if (row["status"] != "stopped") != (flag in options) or row["node"] == options["--target"]:
        sys.exit(f"wrong use of {flag}, or the target is the source")
    fault = state["faults"].get(row["id"])
    if fault == "aborts":
        print("ERROR: migration aborted (duration 00:00:01)")
    if fault in ("aborts", "does nothing"):
        return
    busy, calm = ({"lock": "migrate"}, {"lock": ""})
    if row.get("hastate"):
        busy, calm = {"hastate": "migrate"}, {"hastate": "started"}
    for each in (row, *partners(state, rows, row)):
        changes = [busy, {"node": options["--target"]}, calm][: 1 if fault == "hangs" else 3]
        for number, change in enumerate(changes):
            state["events"].append({"in": LAG + number, "id": each["id"], "set": change})


def main(verb, path, *words):
    with open(os.environ["PVE_STATE"], "r+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        state = json.load(file)
        rows = {row.get("id"): row for row in state["rows"]}
        if path == "/cluster/resources":
            look(state, rows)
        else:
            node, kind, vmid, _ = path.removeprefix("/nodes/").rsplit("/", 3)
            if (row := rows[f"{kind}/{vmid}"])["node"] != node:
                sys.exit("Configuration file does not exist")
            elif verb == "get":
                precheck(state, rows, row)
            elif any(e["in"] > 0 and e["id"] == row["id"] for e in state["events"]):
                sys.exit("it is being migrated already")
            else:
                migrate(state, rows, row, dict(zip(words[::2], words[1::2], strict=True)))
        file.seek(0)
        file.truncate()
        json.dump(state, file)


main(*sys.argv[1:])
