#!/usr/bin/env bash
# Runs `doctor` in a checkout that is not set up, with the best Python there is.
set -euo pipefail

root=$(cd -P "${BASH_SOURCE[0]%/*}/.." && pwd)
# shellcheck source=scripts/state.sh
source "$root/scripts/state.sh"

echo "This checkout is not set up. \`./gr-psdmap demo\` installs what is missing."
is_sound || python=$("$BASH" "$root/scripts/find-python.sh" 2>/dev/null) || python=python3
if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null; then
    cd "$root/python"
    "$python" -m psdmap "$@"
else
    echo "Neither GNU Radio nor Python 3.10 or later is on PATH."
fi
exit 1
