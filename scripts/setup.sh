#!/usr/bin/env bash
# setup.sh run|test|parquet|terrain: brings the checkout's environment up to date. Each step is
# recorded only once it has ended, so a set-up that was cut short goes on at the next run.
set -euo pipefail

purpose=$1
root=$(cd -P "${BASH_SOURCE[0]%/*}/.." && pwd)
scripts=$root/scripts
# shellcheck source=scripts/state.sh
source "$scripts/state.sh"
cd "$root"

say() { echo "gr-psdmap: $*"; }
fail() {
    say "error: $*"
    exit 1
}
has() { command -v "$1" >/dev/null; }
listed() { sed 's/#.*//' "$scripts/apt-$1.txt"; }

# The lock belongs to descriptor 9, which children inherit: the system frees it when the last of
# them ends, however that happens.
lock() {
    [[ -w $root ]] || fail "$root: no permission to make the environment here"
    exec 9>>"$root/.venv.lock"
    if has flock; then
        flock -n 9 || { say "waiting for another set-up of this checkout" && flock 9; }
    elif has perl; then
        perl -e 'open(my $lock, ">>&=", 9) or die $!; flock($lock, 2) or die $!'
    fi
}

# Installs those of the named packages that are not there yet.
apt_install() {
    local package missing=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) == "installed "* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing with apt: ${missing[*]}"
    if [[ $(id -u) == 0 ]]; then
        "$BASH" "$scripts/apt-install.sh" "${missing[@]}" && return
    elif has sudo; then
        sudo "$BASH" "$scripts/apt-install.sh" "${missing[@]}" && return
    fi
    say "could not install them; as root, run: apt-get install ${missing[*]}"
    return 1
}

find_or_install_gnuradio() {
    local status=0 terminal=
    base=$("$BASH" "$scripts/find-python.sh" 2>&1) && return || status=$?
    say "$base"
    local without_apt="install GNU Radio 3.10, then run this again:
    conda install -c conda-forge gnuradio    (any system; keep that environment active)
    brew install gnuradio                    (macOS)"
    has apt-get || fail "$without_apt"
    # Leave a faulty GNU Radio alone, unless it is the half of one that apt was installing.
    if ((status == 2)) && ! dpkg-query -W gnuradio >/dev/null 2>&1; then
        fail "mend or upgrade that GNU Radio, then run this again"
    fi
    # GNU Radio depends on some terminal; left to choose, apt brings much of GNOME.
    has x-terminal-emulator || terminal=xterm
    # shellcheck disable=SC2046
    apt_install gnuradio $terminal $(listed run) || fail "GNU Radio is needed"
    base=$("$BASH" "$scripts/find-python.sh" 2>&1) && return
    say "apt's GNU Radio will not do: $base"
    fail "$without_apt"
}

site_listing() { ls -A "$venv"/lib/python*/site-packages; }

discard_if_unsound() {
    # pip downloads everything before it writes anything, so one that failed for want of a
    # network has done no harm. One that was stopped while writing may have left half a package.
    if is_sound && [[ -e $state/installing ]]; then
        [[ $(<"$state/installing") == "$(site_listing)" ]] || rm "$state/made"
        rm "$state/installing"
    fi
    is_sound && return
    if [[ -d $state ]]; then
        say "the environment is unfinished, moved or out of date: making it anew"
        # $state itself stays, so that a half-removed environment is still known as ours.
        rm -f "$state/made" "$state"/*
        find "$venv/" -mindepth 1 -maxdepth 1 ! -name "${state##*/}" -exec rm -rf {} +
    elif [[ -n $(ls -A "$venv" 2>/dev/null) ]]; then
        fail "$venv was not made by gr-psdmap; move it away"
    fi
}

install_for_run() {
    if is_sound; then
        base=$(sed -n 2p "$state/made")
    else
        find_or_install_gnuradio
    fi
    # apt's Python packages are of no use to conda's Python. Without them pip still finds a way.
    if has apt-get && [[ $base == /usr/bin/* || $base == /bin/* ]]; then
        # shellcheck disable=SC2046
        apt_install $(listed run) || say "going on without them"
    fi
    if ! is_sound; then
        say "making an environment in $venv from $base"
        mkdir -p "$state"
        "$base" "$scripts/environment.py" create "$venv"
        { echo "$root" && "$base" "$scripts/environment.py" landmarks; } >"$state/made.part"
        mv "$state/made.part" "$state/made"
    fi
    "$python" "$scripts/environment.py" link "$venv"
    pip_install recommended
}

pip_install() {
    site_listing >"$state/installing"
    "$python" "$scripts/environment.py" install "$1"
    rm "$state/installing"
}

install_for_test() {
    pip_install test
    # shellcheck disable=SC2046
    if ! has apt-get; then
        say "some tests need what Debian calls:" $(listed test)
    elif ! apt_install $(listed test); then
        say "going on without them"
        exit 0 # Not recorded as done, so that the next run tries again.
    fi
}

install_for_parquet() { pip_install parquet; }

install_for_terrain() { pip_install terrain; }

install_for_blocks() { "$python" "$scripts/environment.py" show-blocks; }

# Git Bash and its kin run this, but their Python is Windows's, whose environments are laid out
# differently.
case $OSTYPE in
    msys* | cygwin*) fail 'on Windows, in the conda environment of GNU Radio: pip install ".[recommended]"' ;;
esac
lock
discard_if_unsound
for step in run blocks test parquet terrain; do
    if [[ $step == run || $step == blocks || $step == "$purpose" ]] && ! is_done $step; then
        # Taken first, so that a list which changes meanwhile is not recorded as installed.
        sum=$(checksum $step)
        "install_for_$step"
        echo "$sum" >"$state/$step"
    fi
done
