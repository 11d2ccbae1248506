# shellcheck shell=bash disable=SC2034

# The moves, by their place in the plan.
names=() sources=() targets=() marks=() batch_of=() states=()
timeout=0 settle=0 poll=0
batches=0 current=0 dry_run='' allow_changes=''
# What is no longer as exported: that which stops the plan, and that which --allow-changes accepts.
obstacles=() changes=()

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
say() { printf '%(%T)T %s\n' -1 "${*//[[:cntrl:]]/?}" || true; }

stop() {
    say "STOP: $*" >&2
    exit 1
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

require_no_difference() {
    local line
    for line in "${obstacles[@]}" "${changes[@]}"; do say "changed: $line"; done >&2
    if ((${#obstacles[@]})); then
        stop "the cluster is not as exported; export and plan again"
    elif ((${#changes[@]})) && [[ ! $allow_changes ]]; then
        stop "the cluster is not as exported; export and plan again, or add --allow-changes"
    fi
}

show_what_is_left() {
    local move
    for move in "${!names[@]}"; do
        if [[ ${states[move]} != arrived ]]; then
            say "would do in batch ${batch_of[move]}: $(described "$move")"
        fi
    done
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
    if ((current == 0)); then
        say "this run has changed nothing"
    elif ((arrived < ${#names[@]})); then
        say "stopped in batch $current of $batches, with $arrived of ${#names[@]} moves done"
        say "to go on from there, run this script again"
    fi
}

read_options() {
    while (($#)); do
        case $1 in
        -n | --dry-run) dry_run=yes ;;
        --allow-changes) allow_changes=yes ;;
        --timeout | --settle | --poll)
            local seconds='^(0|[1-9][0-9]*)$'
            if [[ $1 == --poll ]]; then seconds='^[0-9]+(\.[0-9]+)?$'; fi
            [[ ${2:-} =~ $seconds ]] || refuse "$1 takes a number of seconds"
            printf -v "${1#--}" %s "$2"
            shift
            ;;
        -h | --help)
            sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
            exit 0
            ;;
        *) refuse "unknown option $1; try --help" ;;
        esac
        shift
    done
}

refuse() {
    say "$*" >&2
    exit 2
}

# The lock is on the script's own file, and ends with the run. Not every system has flock.
require_no_other_run() {
    local status=0
    [[ ! $dry_run && -f $0 ]] || return 0
    exec 9<"$0"
    flock -n 9 2>/dev/null || status=$?
    ((status != 1)) || stop "this script is running already"
}

# Sets up what both kinds of script need. The arguments are the programs that it calls.
begin() {
    local program
    as_exported
    the_plan
    if ((${#names[@]} == 0)); then
        say "nothing to do"
        exit 0
    fi
    for program; do
        command -v "$program" >/dev/null || refuse "this script needs $program"
    done
    require_no_other_run
    trap '' PIPE
    trap finish EXIT
    trap interrupt INT TERM HUP
}
