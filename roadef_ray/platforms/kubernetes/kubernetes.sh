# shellcheck shell=bash disable=SC2034,SC2154

# Taking up the plan, checking its promise, and the maintenance of nodes.
programs=(kubectl)
timeout=600 settle=60 poll=1
declare -A exported_uid=() exported_node=() exported_owner=() exported_kind=() exported_taints=()
declare -A was_ready=() was_ailing=() is_known=() is_emptied=() has_our_cordon=()

node() { exported_taints[$1]=$2; }

pod() {
    exported_uid[$1]=$2 exported_node[$1]=$3 exported_kind[$1]=$4 exported_owner[$1]=$5
    was_ready[$1]=$6 is_known[$2]=yes
    [[ $6 ]] || was_ailing["$3 $5"]=yes
}

recall() {
    case $1 in
    evicting) states[$2]="under way" ;;
    landed) states[$2]="under way" landed[$2]=$3 is_claimed[$3]=yes ;;
    arrived) states[$2]=arrived ;;
    cordoning) has_our_cordon[$2]=yes ;;
    uncordoned) has_our_cordon[$2]='' ;;
    esac
}

record() {
    note "$@"
    recall "$@"
}

resume() {
    local name move uid due=()
    # It stays with this cluster, whatever context another terminal switches to. Inside a pod there
    # is none, and either flag would keep kubectl from using the service account.
    if name=$(kubectl config current-context 2>/dev/null) && [[ $name ]]; then
        flags=("--context=$name" --request-timeout=120s)
    fi
    for name in "${emptied[@]}"; do is_emptied[$name]=yes; done
    look_at_nodes
    if ((${#is_tainted[@]})); then
        say "a run that was killed, or one that still goes on, has left the taint $steering" >&2
        if [[ ! $dry_run ]]; then
            remove_taints || exit 1
            say "removed that taint" >&2
        fi
    fi
    look_at_pods --all-namespaces
    for move in "${!names[@]}"; do
        find_pod "$move"
        # An eviction is noted before it is asked for, so it may not have happened.
        if [[ ! ${landed[move]} ]] && is_live "$uid"; then states[move]=waiting; fi
        if [[ ${states[move]} != arrived ]] && ((batch_of[move] == batch_of[${due[0]:-$move}])); then
            due+=("$move")
        fi
    done
    compare_moves
    compare_surroundings
    require_no_difference
    if [[ $dry_run ]] && ((${#due[@]})); then require_room "${due[@]}"; fi
}

compare_moves() {
    local move name node uid
    for move in "${!names[@]}"; do
        [[ ${states[move]} == waiting ]] || continue
        name=${names[move]} node=${targets[move]}
        find_pod "$move"
        if ! is_open "$node" && [[ ! ${has_our_cordon[$node]:-} ]] && ! is_down "$node"; then
            obstacles+=("$node, the target of $name, is ${node_state[$node]:-gone}")
        elif [[ ${sources[move]} && ! ${earlier[move]} ]] && ! is_live "$uid"; then
            obstacles+=("$name is gone")
        fi
    done
}

# The pods of Jobs come and go all the time, and daemons may with their node's maintenance.
is_transient() { [[ $1 == Job ]] || is_daemon "$1"; }

compare_surroundings() {
    local move name node uid owner
    local -A is_moved=() is_replaced=()
    for move in "${!names[@]}"; do
        owner=${exported_owner[${names[move]}]:-none}
        is_moved[$owner]=yes
        if [[ ${states[move]} != waiting ]]; then is_replaced[$owner]=yes; fi
    done
    for node in "${!exported_taints[@]}"; do
        if [[ ${is_emptied[$node]:-} ]] || ! is_open "$node" || is_down "$node"; then continue; fi
        if [[ ${node_taints[$node]} != "${exported_taints[$node]}" ]]; then
            changes+=("$node has other taints:${node_taints[$node]:- none}")
        fi
    done
    for name in "${!exported_uid[@]}"; do
        if [[ ${last_move[$name]:-} ]] || is_transient "${exported_kind[$name]}"; then continue; fi
        is_live "${exported_uid[$name]}" || changes+=("$name is gone")
    done
    for uid in "${!pod_name[@]}"; do
        node=${pod_node[$uid]:-no node} owner=${pod_owner[$uid]:-bare}
        if [[ ${is_known[$uid]:-}${is_replaced[$owner]:-} ]] || ! is_live "$uid"; then continue; fi
        if is_transient "${pod_kind[$uid]}"; then continue; fi
        if [[ ${exported_taints[$node]+watched} || ${is_moved[$owner]:-} ]]; then
            changes+=("${pod_name[$uid]} is new on $node")
        fi
    done
}

# A pod that is ending is waited for, unless its node is dead.
occupants() {
    local uid node began=$SECONDS is_ending
    while true; do
        look_at_nodes
        ask list_pods_on "$@"
        read_pods
        found=() is_ending=''
        for uid in "${!pod_name[@]}"; do
            node=${pod_node[$uid]}
            if is_daemon "${pod_kind[$uid]}"; then continue; fi
            if is_live "$uid"; then
                found+=("$node still has ${pod_name[$uid]}")
            elif [[ ${node_state[$node]:-not ready} != "not ready" ]]; then
                found+=("$node still has ${pod_name[$uid]}, which is ending") is_ending=yes
            fi
        done
        [[ $is_ending ]] && ((SECONDS - began <= settle)) || return 0
        pause
    done
}

# Replicas are alike, so it is enough that a target has as many of them as the plan gives it.
verify() {
    local name move uid node place astray=0
    local -A lacking=()
    look_at_pods --all-namespaces
    for name in "${!exported_uid[@]}"; do
        node=${exported_node[$name]}
        if [[ ${last_move[$name]:-} ]]; then node=${targets[${last_move[$name]}]}; fi
        place="${exported_owner[$name]} $node"
        lacking[$place]=$((${lacking[$place]:-0} + 1))
    done
    for uid in "${!pod_name[@]}"; do
        place="${pod_owner[$uid]} ${pod_node[$uid]}"
        if is_live "$uid"; then lacking[$place]=$((${lacking[$place]:-0} - 1)); fi
    done
    for name in "${!last_move[@]}"; do
        move=${last_move[$name]} uid=${landed[${last_move[$name]}]} node=''
        if is_live "$uid"; then node=${pod_node[$uid]}; fi
        if [[ $node == "${targets[move]}" || (${exported_node[$name]} && ! ${exported_owner[$name]}) ]]; then
            continue
        elif [[ $node && ! ${sources[move]} ]]; then
            say "$name is on $node, which is harmless: it was pending, and only needed a node"
        elif [[ ${exported_owner[$name]} ]] && ((${lacking["${exported_owner[$name]} ${targets[move]}"]} <= 0)); then
            say "another replica stands for $name on ${targets[move]}, which is harmless"
        elif [[ ! $node && $uid != none && ${exported_kind[$name]} == Job ]]; then
            say "$name has finished, which is harmless"
        else
            say "$name is on ${node:-no node}, and the plan has it on ${targets[move]}" >&2
            astray=$((astray + 1))
        fi
    done
    ((astray == 0)) || stop "of ${#last_move[@]} pods, $astray did not end where the plan has them; export and plan again"
    if ((${#emptied[@]})); then say "to keep new pods off the emptied nodes: kubectl cordon ${emptied[*]}"; fi
}

# Somebody else's cordon is left as it is.
begin_round() {
    local node
    for node; do
        ask kube get node "$node" -o 'jsonpath={.spec.unschedulable}'
        [[ $answer != true ]] || continue
        record cordoning "$node"
        ask kube cordon "$node"
        say "cordoned $node"
    done
}

ailments() {
    local node uid taint
    found=("the cluster does not answer")
    answer=$(list_nodes 2>/dev/null) || return 0
    read_nodes
    answer=$(list_pods_on "$@" 2>/dev/null) || return 0
    read_pods
    found=()
    for node; do
        [[ ${node_state[$node]:-} =~ ^(open|cordoned)$ ]] || found+=("$node is ${node_state[$node]:-gone}")
        for taint in ${node_taints[$node]:-}; do
            [[ "${exported_taints[$node]} $cordon " == *" $taint "* ]] || found+=("$node has the taint $taint")
        done
    done
    for uid in "${!pod_name[@]}"; do
        node=${pod_node[$uid]}
        if is_daemon "${pod_kind[$uid]}" && [[ ${pod_state[$uid]} != ready ]]; then
            [[ ${was_ailing["$node ${pod_owner[$uid]}"]:-} ]] || found+=("${pod_name[$uid]} on $node is not ready")
        fi
    done
}

boot_mark() {
    look_at_nodes
    answer=${node_boot[$1]:-unknown}
}

has_rebooted() { [[ ${node_boot[$1]:-$2} != "$2" ]]; }

uncordon() {
    ask kube uncordon "$1"
    record uncordoned "$1"
    say "uncordoned $1"
}

# A cordon's taint goes a moment after it, and until then the node would turn pods away.
bring_up() {
    local node began=$SECONDS
    for node; do
        if [[ ${has_our_cordon[$node]:-} ]]; then uncordon "$node"; fi
    done
    for node; do
        while look_at_nodes && is_open "$node" && [[ ${node_taints[$node]} == *" $cordon"* ]]; do
            ((SECONDS - began <= timeout)) || stop "$node still has the taint $cordon"
            pause
        done
    done
}

# Only a node that is in the operator's hands stays cordoned.
clean_up() {
    local node status=0
    [[ ! $dry_run ]] || return 0
    if [[ $has_steered ]]; then remove_taints || status=1; fi
    for node in "${!has_our_cordon[@]}"; do
        [[ ${has_our_cordon[$node]} ]] || continue
        if is_down "$node" || ! (uncordon "$node"); then say "$node stays cordoned" >&2; fi
    done
    return "$status"
}
