#!/usr/bin/env bash
# apt-install.sh PACKAGE...: as root, installs packages that are not there yet. Asks nothing, and
# starts no service, now or at the next boot: the tests start the servers they need on loopback.
set -euo pipefail

export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 PSDMAP_INSTALLING=1
export PATH=$PATH:/usr/sbin:/sbin

# Packages ask this program whether they may start a service. It refuses only under this script,
# so one that a power cut leaves behind changes nothing. An administrator's own policy stands.
policy=/usr/sbin/policy-rc.d
if [[ ! -e $policy && ! -L $policy ]] || grep -qs PSDMAP_INSTALLING $policy; then
    trap 'rm -f $policy' EXIT
    # shellcheck disable=SC2016
    printf '%s\n' '#!/bin/sh' '[ -z "$PSDMAP_INSTALLING" ] || exit 101' >$policy
    chmod 755 $policy
fi

apt_get() {
    apt-get -q -y --no-install-recommends --no-remove -o DPkg::Lock::Timeout=900 \
        -o Dpkg::Use-Pty=0 -o Dpkg::Options::=--force-confold "$@"
}

# Finish an installation that was cut short; apt refuses to work until then.
if [[ -n $(ls -A /var/lib/dpkg/updates) ]]; then
    dpkg --force-confold --configure -a || true
fi
# One unreachable source fails the update, though the others may hold all that is needed.
apt-get -q update || true
if [[ -n $(dpkg --audit) ]]; then
    # shellcheck disable=SC2046
    apt_get --fix-broken --reinstall install $(dpkg-query -W \
        -f '${db:Status-Eflag} ${binary:Package}\n' | sed -n 's/^reinstreq //p')
fi
apt_get install "$@"

dpkg-query -L "$@" | while IFS= read -r file; do
    case $file in
        /etc/init.d/*) update-rc.d "${file##*/}" disable || true ;;
        */systemd/system/*@.*) ;;
        */systemd/system/*.service | */systemd/system/*.socket)
            if command -v systemctl >/dev/null; then systemctl disable "${file##*/}" || true; fi
            ;;
    esac
done
