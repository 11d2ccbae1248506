# shellcheck shell=bash disable=SC2034,SC2154

# What the cluster is like now: its pods by their uid, its nodes, and their room.
flags=()
declare -A pod_name=() pod_node=() pod_owner=() pod_kind=() pod_state=() pod_finalizers=()
declare -A node_state=() node_taints=() node_boot=() is_shunned=() is_tainted=() room=()

# Without the lock, which a browser that is started for a login would keep.
kube() { kubectl "${flags[@]}" "$@" 9<&-; }

list_nodes() {
    kube get nodes -o 'jsonpath={range .items[*]}{.metadata.name}|{.spec.unschedulable}|'\
'{.status.conditions[?(@.type=="Ready")].status}|{.status.nodeInfo.bootID}|'\
'{range .spec.taints[*]}{.key}:{.effect} {end}{"\n"}{end}'
}

read_nodes() {
    local name cordoned ready boot taints taint
    node_state=() node_taints=() node_boot=() is_shunned=() is_tainted=()
    while IFS='|' read -r name cordoned ready boot taints; do
        [[ $name ]] || continue
        node_state[$name]=open node_boot[$name]=$boot node_taints[$name]=''
        if [[ $cordoned == true ]]; then node_state[$name]=cordoned; fi
        if [[ $ready != True ]]; then node_state[$name]="not ready"; fi
        for taint in $taints; do
            case $taint in
            "$steering":*) is_tainted["$name ${taint#*:}"]=yes ;;
            *:PreferNoSchedule) is_shunned[$name]=yes ;;
            *) node_taints[$name]+=" $taint" ;;
            esac
        done
    done <<<"$answer"
}

look_at_nodes() {
    ask list_nodes
    read_nodes
}

# Each argument is a scope, such as --all-namespaces.
list_pods() {
    local scope
    for scope; do
        # shellcheck disable=SC2086
        kube get pods $scope -o 'jsonpath={range .items[*]}{.metadata.uid}|'\
'{.metadata.namespace}/{.metadata.name}|{.spec.nodeName}|'\
'{.metadata.ownerReferences[?(@.controller==true)].kind}|'\
'{.metadata.ownerReferences[?(@.controller==true)].uid}|{.status.phase}|{.metadata.deletionTimestamp}|'\
'{.status.conditions[?(@.type=="Ready")].status}|{.metadata.finalizers[*]}{"\n"}{end}' || return
    done
}

list_pods_on() { list_pods "${@/#/--all-namespaces --field-selector=spec.nodeName=}"; }

# Pods that have finished do not count.
read_pods() {
    local uid name node kind owner phase deleted ready finalizers
    pod_name=() pod_node=() pod_owner=() pod_kind=() pod_state=() pod_finalizers=()
    while IFS='|' read -r uid name node kind owner phase deleted ready finalizers; do
        if [[ ! $uid || $phase == Succeeded || $phase == Failed ]]; then continue; fi
        pod_name[$uid]=$name pod_node[$uid]=$node pod_kind[$uid]=$kind pod_owner[$uid]=$owner
        pod_state[$uid]=starting pod_finalizers[$uid]=$finalizers
        if [[ $ready == True ]]; then pod_state[$uid]=ready; fi
        if [[ $deleted ]]; then pod_state[$uid]=terminating; fi
    done <<<"$answer"
}

look_at_pods() {
    ask list_pods "$@"
    read_pods
}

look_at_moves() {
    local move
    local -A scopes=()
    for move; do scopes["--namespace=${names[move]%%/*}"]=yes; done
    look_at_pods "${!scopes[@]}"
}

is_open() { [[ ${node_state[$1]:-} == open ]]; }

is_live() { [[ ${pod_state[$1]:-terminating} != terminating ]]; }

is_daemon() { [[ $1 == DaemonSet || $1 == Node ]]; }

# Sets `amount` to a quantity of a resource: in thousandths for CPUs, and else in whole units.
read_quantity() {
    local prefixes=KMGTPE unit
    [[ $2 =~ ^([0-9]+)(m|[kKMGTPE]i?|e[0-9]+)?$ ]] || stop "cannot read $2 as an amount of $1"
    amount=${BASH_REMATCH[1]} unit=${BASH_REMATCH[2]/k/K}
    if [[ $1 == cpu ]]; then amount=$((amount * 1000)); fi
    prefixes=${prefixes%%"${unit:0:1}"*}
    case $unit in
    m) amount=$(((amount + 999) / 1000)) ;;
    e*) amount=$((amount * 10 ** ${unit#e})) ;;
    ?i) amount=$((amount * 1024 ** (${#prefixes} + 1))) ;;
    ?) amount=$((amount * 1000 ** (${#prefixes} + 1))) ;;
    esac
}

# kubectl adds up the requests of a node's pods as the scheduler does, but only in this text.
look_at_room() {
    local line section='' node='' first second third amount
    ask kube describe nodes --show-events=false "$@"
    room=()
    while IFS= read -r line; do
        read -r first second third _ <<<"$line"
        if [[ $line == [A-Z]* ]]; then section=${line%%:*}; fi
        case "$section|$line" in
        "Name|Name:"*) node=$second ;;
        "Allocatable|  "*)
            read_quantity "${first%:}" "$second"
            room["$node ${first%:}"]=$amount
            ;;
        "Non-terminated Pods|N"*) take_room "$node" pods "${third#(}" ;;
        "Allocated resources|  "[a-z0-9]*)
            read_quantity "$first" "$second"
            take_room "$node" "$first" "$amount"
            ;;
        esac
    done <<<"$answer"
}

take_room() { room["$1 $2"]=$((${room["$1 $2"]:-0} - $3)); }
