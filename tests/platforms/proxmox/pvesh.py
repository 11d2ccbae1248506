"""A stand-in for `pvesh`, with its traps. The cluster is in the JSON file $PVE_STATE.

Time is counted in looks at the cluster: a change shows only after some.
`pvesh reboot NODE` stands for an operator's command, and notes the guests that it would kill.
"""

import fcntl
import json
import os
import sys


def sid(row):
    return f"{'vm' if row['type'] == 'qemu' else 'ct'}:{row['vmid']}"


def later(state, row, *changes):
    for number, change in enumerate(changes):
        state["events"].append({"in": state.get("lag", 2) + number, "id": row["id"], "set": change})


def is_changing(state, row):
    return any(event["in"] > 0 and event["id"] == row["id"] for event in state["events"])


def look(state, rows):
    for event in state["events"]:
        event["in"] -= 1
        if event["in"] == 0:
            rows[event["id"]].update(event["set"])
    return state["rows"]


def partners(state, rows, row):
    together = next((each for each in state["together"] if row["id"] in each), [])
    return [rows[each] for each in together if each != row["id"]]


def precheck(state, rows, row):
    if row["type"] == "lxc" and state.get("version") == 8:
        sys.exit("No 'get' handler defined")
    found = {"dependent-ha-resources": [sid(each) for each in partners(state, rows, row)]}
    usual = {"not_allowed_nodes" if row["type"] == "qemu" else "not-allowed-nodes": {}}
    return usual | found | state["prechecks"].get(row["id"], {})


def tasks(state, rows):
    running = [
        row
        for row in rows.values()
        if "vmid" in row and (is_changing(state, row) or state["faults"].get(row["id"]) == "hangs")
    ]
    return [{"upid": "UPID", "type": "qmigrate", "id": str(row["vmid"])} for row in running]


def migrate(state, rows, row, options):
    if is_changing(state, row):
        sys.exit("it is being migrated already")
    state["orders"].append([row["id"], options])
    flag = "--online" if row["type"] == "qemu" else "--restart"
    if (row["status"] != "stopped") != (flag in options) or row["node"] == options["--target"]:
        sys.exit(f"wrong use of {flag}, or the target is the source")
    if any(e["in"] > 0 and "uptime" in e["set"] for e in state["events"]):
        sys.exit("a node is rebooting")
    fault = state["faults"].get(row["id"])
    if fault == "aborts":
        print("ERROR: migration aborted (duration 00:00:01)")
    if fault in ("aborts", "does nothing"):
        return
    busy, calm = ({"lock": "migrate"}, {"lock": ""})
    if row.get("hastate"):
        busy, calm = {"hastate": "migrate"}, {"hastate": "started"}
    for each in (row, *partners(state, rows, row)):
        later(state, each, *[busy, {"node": options["--target"]}, calm][: 1 if fault else 3])


def reboot(state, rows, node):
    killed = [row["id"] for row in rows.values() if "vmid" in row and row["node"] == node]
    state["reboots"].append([node, killed])
    later(state, rows[f"node/{node}"], {"status": "offline"}, {"status": "online", "uptime": -1})


def answer(state, verb, path, *words):
    rows = {row.get("id"): row for row in state["rows"]}
    if verb == "reboot":
        return reboot(state, rows, path)
    if path in state["replies"]:
        return state["replies"][path]
    match path.split("/")[1:]:
        case ["cluster", "resources"]:
            return look(state, rows)
        case ["nodes", _, "tasks"]:
            return tasks(state, rows)
        case ["nodes", node, "status"] if rows[f"node/{node}"]["status"] == "online":
            return {"uptime": rows[f"node/{node}"].get("uptime", 10**6)}
        case ["nodes", node, kind, vmid, call] if (row := rows[f"{kind}/{vmid}"])["node"] == node:
            if verb == "create":
                return migrate(state, rows, row, dict(zip(words[::2], words[1::2], strict=True)))
            return precheck(state, rows, row) if call == "migrate" else {"config": {}}.get(call, [])
    sys.exit(f"no answer for {path}")


with open(os.environ["PVE_STATE"], "r+") as file:
    fcntl.flock(file, fcntl.LOCK_EX)
    state = json.load(file)
    if (reply := answer(state, *sys.argv[1:])) is not None:
        print(json.dumps(reply))
    file.seek(0)
    file.truncate()
    json.dump(state, file)
