# shellcheck shell=bash disable=SC2034,SC2154

programs=(kubectl) timeout=600 settle=60 poll=1
context=() steps=() earlier=() landed=()
step_count=0 is_steering='' is_in_the_air='' is_interrupted=''
declare -A exported_uid=() exported_owner=() exported_kind=() was_ready=()
declare -A exported_taints=() is_emptied=() last_move=() is_known=() is_claimed=() is_refused=()
declare -A pod_name=() pod_node=() pod_owner=() pod_kind=() pod_state=() node_state=() node_taints=()
declare -A is_tainted=()

node() {
    exported_taints[$1]=$3
    if [[ $2 == emptied ]]; then is_emptied[$1]=yes; fi
}

pod() {
    exported_uid[$1]=$2 exported_kind[$1]=$3 exported_owner[$1]=$4 was_ready[$1]=$5
    is_known[$2]=yes
}

# The pods of one step go to one node.
step() { step_count=$((step_count + 1)); }

move() {
    steps+=("$step_count") earlier+=("${last_move[$1]:-}") landed+=('')
    last_move[$1]=${#names[@]}
    add_move "$1" "$2" "$3" "${4:-}"
}

# Without the lock, which a browser that is started for a login would keep.
kube() { kubectl "${context[@]}" --request-timeout=120s "$@" 9<&-; }

look_at_nodes() {
    local name cordoned ready taints taint hard
    ask kube get nodes -o 'jsonpath={range .items[*]}{.metadata.name}|{.spec.unschedulable}|'\
'{.status.conditions[?(@.type=="Ready")].status}|{range .spec.taints[*]}{.key}:{.effect} {end}{"\n"}{end}'
    node_state=() node_taints=() is_tainted=()
    while IFS='|' read -r name cordoned ready taints; do
        [[ $name ]] || continue
        node_state[$name]=open hard=''
        if [[ $cordoned == true ]]; then node_state[$name]=cordoned; fi
        if [[ $ready != True ]]; then node_state[$name]="not ready"; fi
        for taint in $taints; do
            if [[ $taint == "$steering" ]]; then is_tainted[$name]=yes; fi
            if [[ $taint != *:PreferNoSchedule ]]; then hard+=" $taint"; fi
        done
        node_taints[$name]=$hard
    done <<<"$answer"
}

# Each argument is a scope, such as --all-namespaces. Pods that have finished do not count.
look_at_pods() {
    local scope uid name node kind owner phase deleted ready
    pod_name=() pod_node=() pod_owner=() pod_kind=() pod_state=()
    for scope; do
        ask kube get pods "$scope" -o 'jsonpath={range .items[*]}{.metadata.uid}|'\
'{.metadata.namespace}/{.metadata.name}|{.spec.nodeName}|'\
'{.metadata.ownerReferences[?(@.controller==true)].kind}|'\
'{.metadata.ownerReferences[?(@.controller==true)].uid}|{.status.phase}|'\
'{.metadata.deletionTimestamp}|{.status.conditions[?(@.type=="Ready")].status}{"\n"}{end}'
        while IFS='|' read -r uid name node kind owner phase deleted ready; do
            if [[ ! $uid || $phase == Succeeded || $phase == Failed ]]; then continue; fi
            pod_name[$uid]=$name pod_node[$uid]=$node pod_kind[$uid]=$kind pod_owner[$uid]=$owner
            pod_state[$uid]=starting
            if [[ $ready == True ]]; then pod_state[$uid]=ready; fi
            if [[ $deleted ]]; then pod_state[$uid]=terminating; fi
        done <<<"$answer"
    done
}

look_at_moves() {
    local move
    local -A scopes=()
    for move; do scopes["--namespace=${names[move]%%/*}"]=yes; done
    look_at_pods "${!scopes[@]}"
}

is_live() { [[ ${pod_state[$1]:-terminating} != terminating ]]; }

# Sets `uid` to the pod that a move evicts: the exported one, or its replacement after an earlier move.
find_pod() {
    uid=${exported_uid[${names[$1]}]}
    if [[ ${earlier[$1]} ]]; then uid=${landed[${earlier[$1]}]:-none}; fi
}

recall() {
    case $1 in
    evicting) states[$2]="under way" ;;
    arrived) states[$2]=arrived landed[$2]=$3 is_claimed[$3]=yes ;;
    esac
}

forget_failed_evictions() {
    local move uid
    # An eviction is noted before it is asked for, so it may not have happened.
    for move in "${!names[@]}"; do
        find_pod "$move"
        if [[ ${sources[move]} ]] && is_live "$uid"; then states[move]=waiting; fi
    done
}

compare() {
    local move name uid node
    local -A is_due=() is_replaced=() is_moved=()
    for move in "${!names[@]}"; do
        name=${names[move]} node=${targets[move]}
        is_moved[${exported_owner[$name]:-none}]=yes is_due[$name]=yes
        if [[ ${states[move]} != waiting ]]; then
            is_replaced[${exported_owner[$name]:-none}]=yes
        elif [[ ${node_state[$node]:-gone} != open ]]; then
            obstacles+=("$node, the target of $name, is ${node_state[$node]:-gone}")
        elif [[ ${sources[move]} && ! ${earlier[move]} ]] && ! is_live "${exported_uid[$name]}"; then
            obstacles+=("$name is gone")
        fi
    done
    for node in "${!exported_taints[@]}"; do
        [[ ! ${is_emptied[$node]:-} && ${node_state[$node]:-} == open ]] || continue
        if [[ ${node_taints[$node]} != "${exported_taints[$node]}" ]]; then
            changes+=("$node has other taints:${node_taints[$node]:- none}")
        fi
    done
    # The pods of Jobs come and go all the time.
    for name in "${!exported_uid[@]}"; do
        if [[ ! ${is_due[$name]:-} && ${exported_kind[$name]} != Job ]]; then
            is_live "${exported_uid[$name]}" || changes+=("$name is gone")
        fi
    done
    for uid in "${!pod_name[@]}"; do
        node=${pod_node[$uid]:-no node}
        if [[ ${is_known[$uid]:-} || ${pod_kind[$uid]} == Job ]] || ! is_live "$uid"; then continue; fi
        if [[ ${pod_owner[$uid]} && ${is_replaced[${pod_owner[$uid]}]:-} ]]; then continue; fi
        if [[ ${exported_taints[$node]+watched} || ${is_moved[${pod_owner[$uid]:-bare}]:-} ]]; then
            changes+=("${pod_name[$uid]} is new on $node")
        fi
    done
}

# A few at a time: kubectl writes back the taints that it read when it began.
taint() {
    local change=$1 status=0
    shift
    while (($#)); do
        kube taint nodes "${@:1:20}" "$change" --overwrite >/dev/null || status=1
        shift $(($# < 20 ? $# : 20))
    done
    return "$status"
}

# Makes every node but one less attractive. Unlike a cordon, that cannot leave a pod without a node.
steer_to() {
    local node others=()
    look_at_nodes
    if [[ $1 && ${node_state[$1]:-gone} != open ]]; then stop "$1 is ${node_state[$1]:-gone}"; fi
    for node in "${!node_state[@]}"; do
        if [[ $node != "$1" && ! ${is_tainted[$node]:-} ]]; then others+=("$node"); fi
    done
    taint "$steering" "${others[@]}" || stop "cannot taint the nodes"
    if [[ $1 && ${is_tainted[$1]:-} ]]; then taint "$steering-" "$1" || stop "cannot untaint $1"; fi
}

remove_taints() {
    local _
    for _ in 1 2 3; do
        if (look_at_nodes && taint "$steering-" "${!is_tainted[@]}"); then return 0; fi
    done
    say "taints may be left; remove them with: kubectl taint nodes --all $steering-" >&2
    return 1
}

evict() {
    local move=$1 uid=$2 name=${pod_name[$2]} reply
    [[ ${states[move]} != waiting ]] || note evicting "$move"
    states[move]="under way" is_in_the_air=yes
    if reply=$(
        printf '{"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": "%s"},
                 "deleteOptions": {"preconditions": {"uid": "%s"}}}' "${name#*/}" "$uid" |
            kube create --raw "/api/v1/namespaces/${name%%/*}/pods/${name#*/}/eviction" -f - 2>&1
    ); then
        say "batch $current of $batches: $(described "$move")"
    elif [[ $reply == *TooManyRequests* || $reply == *"disruption budget"* ]]; then
        [[ ${is_refused[$uid]:-} ]] || say "$name: waiting for its disruption budget"
        is_refused[$uid]=yes states[move]="held by its budget"
    elif [[ ! $is_interrupted ]]; then
        states[move]=failed
        stop "cannot evict $name: $reply"
    fi
}

# Notes the pod that has taken an evicted one's place and has a node. One on the target comes first.
find_replacement() {
    local move=$1 name=${names[$1]} uid heir=''
    for uid in "${!pod_name[@]}"; do
        [[ ${pod_owner[$uid]} == "${exported_owner[$name]}" && ${pod_node[$uid]} ]] || continue
        if [[ ${is_known[$uid]:-} || ${is_claimed[$uid]:-} ]] || ! is_live "$uid"; then continue; fi
        [[ ${exported_kind[$name]} != StatefulSet || ${pod_name[$uid]} == "$name" ]] || continue
        if [[ ! $heir || ${pod_node[$uid]} == "${targets[move]}" ]]; then heir=$uid; fi
    done
    if [[ $heir ]]; then land "$move" "$heir"; fi
}

land() {
    local move=$1 node=${pod_node[$2]}
    landed[move]=$2 is_claimed[$2]=yes
    [[ $node != "${targets[move]}" ]] || return 0
    say "${names[move]}: the scheduler chose $node, not ${targets[move]}"
    if [[ $node == "${sources[move]}" || ${is_emptied[$node]:-} ]]; then
        note arrived "$move" "$2"
        states[move]=failed
        stop "that undoes the move; cordon $node and plan again, or run this again to go on without"
    fi
}

# Takes a move one step towards having a node. The second argument is when its step began.
advance() {
    local move=$1 uid
    find_pod "$move"
    if [[ ! ${sources[move]} ]]; then
        if [[ ${pod_node[$uid]:-} ]]; then
            land "$move" "$uid"
        elif ! is_live "$uid" || ((SECONDS - $2 > settle)); then
            say "${names[move]}: the scheduler does not place it; going on without"
            landed[move]=none
        fi
    elif is_live "$uid"; then
        if [[ $is_interrupted ]]; then states[move]=waiting; else evict "$move" "$uid"; fi
    elif [[ ${states[move]} == waiting && $uid != none ]]; then
        stop "${names[move]} is gone, and not by this script; export and plan again"
    elif [[ ! ${exported_owner[${names[move]}]} ]]; then
        landed[move]=none
    else
        states[move]="under way"
        find_replacement "$move"
    fi
}

run_step() {
    local move began=$SECONDS left=("$@") still
    steer_to "${targets[$1]}"
    while true; do
        look_at_moves "${left[@]}"
        still=()
        for move in "${left[@]}"; do
            advance "$move" "$began"
            [[ ${landed[move]} ]] || still+=("$move")
        done
        left=("${still[@]}") still=()
        for move in "${left[@]}"; do
            if [[ ${states[move]} == "under way" ]]; then still+=("$move"); fi
        done
        is_in_the_air=${still[*]}
        if [[ $is_interrupted ]] && ((${#still[@]} == 0 || SECONDS - is_interrupted > settle)); then
            exit 130
        fi
        ((${#left[@]})) || return 0
        ((SECONDS - began <= timeout)) || stop "a pod has no new node after $timeout s (see --timeout)"
        pause
    done
}

# The old pod has ended, and the new one is as ready as that was. A dead node ends no pod.
has_arrived() {
    local move=$1 name=${names[$1]} new=${landed[$1]} uid
    find_pod "$move"
    if [[ $new != none ]] && { [[ ! $new ]] || ! is_live "$new"; }; then
        landed[move]=''
        advance "$move" "$SECONDS"
        return 1
    fi
    if [[ ${sources[move]} && ${pod_state[$uid]:-} ]]; then
        [[ ${node_state[${pod_node[$uid]}]:-} == "not ready" ]] || return 1
    fi
    [[ $new == none || ${was_ready[$name]} != ready || ${pod_state[$new]} == ready ]]
}

run_batch() {
    local move left=() step=() still began is_neutral=''
    for move in $(moves_of "$current"); do
        [[ ${states[move]} != arrived ]] || continue
        if ((${#step[@]})) && [[ ${steps[move]} != "${steps[${step[0]}]}" ]]; then
            run_step "${step[@]}"
            step=()
        fi
        left+=("$move") step+=("$move")
    done
    ((${#left[@]})) || return 0
    run_step "${step[@]}"
    began=$SECONDS
    while true; do
        look_at_moves "${left[@]}"
        still=()
        for move in "${left[@]}"; do
            if has_arrived "$move"; then
                note arrived "$move" "${landed[move]}"
                states[move]=arrived
                if [[ ${landed[move]} != none ]]; then
                    say "arrived: ${pod_name[${landed[move]}]} on ${pod_node[${landed[move]}]}"
                fi
            else
                still+=("$move")
            fi
        done
        left=("${still[@]}")
        ((${#left[@]})) || return 0
        ((SECONDS - began <= timeout)) || stop "a pod is not ready after $timeout s (see --timeout)"
        # While it waits, the last target must not draw everyone else's new pods.
        [[ $is_neutral ]] || steer_to ''
        is_neutral=yes
        pause
    done
}

occupants() {
    local uid node
    look_at_pods --all-namespaces
    found=()
    for uid in "${!pod_name[@]}"; do
        for node; do
            [[ ${pod_node[$uid]} == "$node" && ! ${pod_kind[$uid]} =~ ^(DaemonSet|Node)$ ]] || continue
            if is_live "$uid"; then found+=("$node still has ${pod_name[$uid]}"); fi
        done
    done
}

verify() {
    local move
    look_at_pods --all-namespaces
    found=()
    for move in "${last_move[@]}"; do
        [[ ${landed[move]} == none || ${pod_node[${landed[move]}]:-} == "${targets[move]}" ]] ||
            found+=("${names[move]} did not end on ${targets[move]}")
    done
    require_none_found "export and plan again"
    if ((${#emptied[@]})); then say "to keep the emptied nodes empty: kubectl cordon ${emptied[*]}"; fi
}

# Without the taints, a pod that was just evicted would go anywhere.
interrupt() {
    if [[ $is_interrupted || ! $is_in_the_air ]]; then exit 130; fi
    is_interrupted=$((SECONDS + 1))
    say "stopping as soon as the evicted pods have a node; interrupt again to stop at once" >&2
}

clean_up() { [[ ! $is_steering ]] || remove_taints; }

resume() {
    local name
    # It stays with this cluster, whatever context another terminal switches to.
    if name=$(kubectl config current-context 2>/dev/null) && [[ $name ]]; then
        context=("--context=$name")
    fi
    look_at_nodes
    # A run that was killed could not remove its taints.
    if [[ ! $dry_run ]] && ((${#is_tainted[@]})); then is_steering=yes; fi
    look_at_pods --all-namespaces
    forget_failed_evictions
    compare
    require_no_difference
    if [[ ! $dry_run ]]; then note begins && is_steering=yes; fi
}
