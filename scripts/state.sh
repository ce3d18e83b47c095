# shellcheck shell=bash disable=SC2034,SC2154
# Whether the environment of the checkout in $root is up to date. Every run asks, so this
# starts no Python.
#
# Files in $state:
#   made        the checkout's folder, then paths that vanish when Python or numpy is upgraded
#   installing  there while pip works
#   run, test   checksums of the dependency lists, written once those are installed
#   parquet     the same for that extra, which is installed when a Parquet file is first mapped
#   terrain     the same, when --terrain or --buildings is first given
#   blocks      checksums of the block definitions, written once GRC has a copy

venv=$root/.venv
python=$venv/bin/python
state=$venv/set-up

checksum() {
    case $1 in
        run) cksum "$root/pyproject.toml" "$root"/scripts/{apt-run.txt,environment.py} ;;
        test) cksum "$root/pyproject.toml" "$root/scripts/apt-test.txt" ;;
        parquet | terrain) cksum "$root/pyproject.toml" ;;
        blocks) cksum "$root"/grc/*.yml 2>/dev/null || true ;;
    esac
}

is_done() { [[ -f $state/$1 && $(<"$state/$1") == "$(checksum "$1")" ]]; }

is_sound() {
    local path
    [[ -x $python && -f $state/made ]] || return 1
    {
        IFS= read -r path && [[ $path == "$root" ]] || return 1
        while IFS= read -r path; do [[ -e $path ]] || return 1; done
    } <"$state/made"
}

is_ready() {
    is_sound && [[ ! -e $state/installing ]] && is_done run && is_done blocks &&
        { [[ $1 == run ]] || is_done "$1"; }
}
