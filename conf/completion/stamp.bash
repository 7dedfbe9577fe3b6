# shellcheck shell=bash
# Completion for stamp-sender and stamp-reflector. The options come from --help.

_stamp() {
    local current=${COMP_WORDS[COMP_CWORD]} words=
    case ${1##*/}${COMP_WORDS[COMP_CWORD - 1]} in
    *--config | *--hosts-file | *--key-file | *-k | *--control | stamp-reflector-c)
        compopt -o default 2> /dev/null
        COMPREPLY=()
        return
        ;;
    *--interface | *-I | *--count-interface | *--members) words=$(ls /sys/class/net) ;;
    *--timestamps) words='auto hardware kernel user' ;;
    *--host-queues) words='include exclude' ;;
    stamp-reflector--format) words='text json' ;;
    *--format) words='text json csv tr181' ;;
    *--tlv) words=$("$1" --tlv '?' 2>&1 | sed -n 's/,//g; s/.* is not one of //p') ;;
    *-dscp) words=$(echo EF VA LE CS{0..7} AF{1..4}{1..3}) ;;
    *--on-zero-ssid) words='continue base stop' ;;
    *--reflector) words='auto stateful stateless' ;;
    *--return-path) words='same-link no-reply' ;;
    *--padding) words='random zero' ;;
    *--search) words='rfc9097 type-c fast' ;;
    *--protocol) words='auto 8 11 20' ;;
    *--sync-source) words='auto ntp ptp ssu satellite free-running' ;;
    *--user | *-u) words=$(compgen -u) ;;
    *)
        if [[ $current == -* || ${1##*/} == stamp-reflector ]]; then
            words=$("$1" --help 2> /dev/null | sed -n 's/^  \(-., \|    \)\(--[a-z0-9-]*\).*/\2/p')
        else
            words=$(compgen -A hostname)
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -F _stamp stamp-sender stamp-reflector
