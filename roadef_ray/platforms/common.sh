# shellcheck shell=bash disable=SC2034,SC2154

# The moves, by their place in the plan.
names=() sources=() targets=() marks=() batch_of=() states=()
# The machines that the plan promises to leave empty, and what it was asked for and cannot do.
emptied=() unmet=()
switches=(--dry-run --allow-changes --expect-reboot)
programs=() timeout=0 settle=0 poll=0
batches=0 current=0 dry_run='' allow_changes='' has_begun=''
# What is no longer as exported: that which stops the plan, and that which --allow-changes accepts.
obstacles=() changes=()
answer='' found=()
# What the cluster cannot tell a later run is noted here.
progress=$0.progress

batch() { batches=$((batches + 1)); }

add_move() {
    names+=("$1") sources+=("$2") targets+=("$3") marks+=("$4")
    batch_of+=("$batches") states+=(waiting)
}

moves_of() {
    local move
    for move in "${!names[@]}"; do
        if ((batch_of[move] == $1)); then echo "$move"; fi
    done
}

# No name can steer the terminal, and a closed terminal does not keep the script from cleaning up.
say() {
    local text=$* code
    while [[ $text =~ [[:cntrl:]] ]]; do
        printf -v code '\\x%02x' "'${BASH_REMATCH[0]}"
        text=${text//"${BASH_REMATCH[0]}"/"$code"}
    done
    printf '%(%T)T %s\n' -1 "$text" || true
}

stop() {
    say "STOP: $*" >&2
    exit 1
}

refuse() {
    say "$*" >&2
    exit 2
}

described() {
    echo "${names[$1]}: ${sources[$1]:-(pending)} -> ${targets[$1]}${marks[$1]:+  [${marks[$1]}]}"
}

# Sets `answer` to what a command prints. One lost reply does not end a long run.
ask() {
    local _
    for _ in 1 2 3; do
        if answer=$("$@"); then return 0; fi
        pause
    done
    stop "the cluster does not answer"
}

pause() { sleep "$poll" || true; }

note() { echo "$plan_id $*" >>"$progress" || stop "cannot write to $progress"; }

read_progress() {
    local words
    [[ -e $progress ]] || return 0
    while read -r -a words; do
        [[ ${words[0]:-} == "$plan_id" && ${words[1]:-} ]] || continue
        case ${words[1]} in
        begins) ;;
        machine) recall_stage "${words[@]:2}" ;;
        round) round=$((words[2] + 1)) ;;
        *) recall "${words[@]:1}" ;;
        esac
    done <"$progress"
}

require_no_difference() {
    local line
    for line in "${obstacles[@]}" "${changes[@]}"; do say "changed: $line"; done >&2
    if ((${#obstacles[@]})); then
        stop "the cluster is not as exported; export and plan again"
    elif ((${#changes[@]})) && [[ ! $allow_changes ]]; then
        stop "the cluster is not as exported; export and plan again, or add --allow-changes"
    fi
}

# Stops with this advice if anything is in `found`.
require_none_found() {
    local line
    for line in "${found[@]}"; do say "$line"; done >&2
    ((${#found[@]} == 0)) || stop "$1"
}

require_empty() {
    (($#)) || return 0
    occupants "$@"
    require_none_found "not all nodes are empty; move those and run this again, or export and plan again"
}

show_what_is_left() {
    local move line
    for (( ; round <= rounds; round++)); do
        enter_round
        for move in "${!names[@]}"; do
            ((batch_of[move] >= first_batch && batch_of[move] <= last_batch)) || continue
            if [[ ${states[move]} != arrived ]]; then
                say "would do in batch ${batch_of[move]}: $(described "$move")"
            fi
        done
        if ((${#down[@]})); then say "would have down in round $round: ${down[*]}"; fi
    done
    for line in "${unmet[@]}"; do say "as planned, $line"; done
    say "dry run: nothing was changed"
}

say_where_it_stands() {
    local move arrived=0
    for move in "${!names[@]}"; do
        case ${states[move]} in
        arrived) arrived=$((arrived + 1)) ;;
        waiting) ;;
        *) say "${states[move]}: $(described "$move")" ;;
        esac
    done
    if [[ ! $has_begun ]]; then
        say "this run has changed nothing"
        return 0
    elif ((current)); then
        say "stopped in batch $current of $batches, after $arrived of ${#names[@]} moves"
    elif ((${#down[@]})); then
        say "stopped in round $round of $((rounds - 1)), at ${down[*]}"
    else
        return 0
    fi
    say "to go on from there, run this script again"
}

say_how_it_ended() {
    local line summary="all moves have arrived (${#names[@]})"
    if ((rounds > 1)); then summary+=", and all nodes that were down are back (${#machines[@]})"; fi
    for line in "${unmet[@]}"; do say "as planned, $line"; done >&2
    ((${#unmet[@]} == 0)) || stop "$summary, but that is not all that was asked for"
    say "done: $summary"
}

read_options() {
    local name seconds
    while (($#)); do
        name=${1#--}
        case $1 in
        -n) dry_run=yes ;;
        --timeout | --settle | --poll)
            seconds='^(0|[1-9][0-9]*)$'
            if [[ $1 == --poll ]]; then seconds='^[0-9]+(\.[0-9]+)?$'; fi
            [[ ${2:-} =~ $seconds ]] || refuse "$1 takes a number of seconds"
            printf -v "$name" %s "$2"
            shift
            ;;
        --command)
            [[ ${2:-} =~ [^[:space:]] && $2 != --* ]] || refuse "$1 takes a command"
            maintenance=$2
            shift
            ;;
        -h | --help)
            sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
            exit 0
            ;;
        *)
            [[ $1 =~ ^--[a-z-]+$ && " ${switches[*]} " == *" $1 "* ]] || refuse "unknown option $1; try --help"
            printf -v "${name//-/_}" yes
            ;;
        esac
        shift
    done
    if ((rounds == 1)) && [[ $maintenance$expect_reboot ]]; then
        refuse "this script takes no node down, so it runs no command and expects no reboot"
    fi
}

# The lock is on the script's own file, and ends with the run. Not every system has flock.
require_no_other_run() {
    local status=0
    [[ ! $dry_run && -f $0 ]] || return 0
    exec 9<"$0"
    flock -n 9 2>/dev/null || status=$?
    ((status != 1)) || stop "this script, or a command that it started, is running already"
}

finish() {
    local status=$?
    trap '' INT TERM HUP
    clean_up "$status" || status=1
    if ((status && status != 3)); then say_where_it_stands >&2; fi
    exit "$status"
}

# A platform defines these again where it has something to do.
recall() { :; }
begin_round() { :; }
take_down() { :; }
bring_up() { :; }
clean_up() { :; }
interrupt() { exit 130; }

main() {
    local program
    as_exported
    the_plan
    read_options "$@"
    if ((${#names[@]} + ${#machines[@]} + ${#emptied[@]} + ${#unmet[@]} == 0)); then
        say "nothing to do"
        return 0
    fi
    for program in "${programs[@]}"; do
        command -v "$program" >/dev/null || refuse "this script needs $program"
    done
    require_no_other_run
    trap '' PIPE
    trap finish EXIT
    trap interrupt INT TERM HUP
    read_progress
    enter_round
    resume
    say_where_the_rounds_stand
    if [[ $dry_run ]]; then
        show_what_is_left
        return 0
    fi
    if ((rounds > 1)); then note begins; fi
    has_begun=yes
    for (( ; round <= rounds; round++)); do run_round; done
    require_empty "${emptied[@]}"
    verify
    say_how_it_ended
}
