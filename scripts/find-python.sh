#!/usr/bin/env bash
# Prints the first Python on PATH that has GNU Radio 3.10. If none has, prints why not on
# standard error and exits with 1, or with 2 where GNU Radio is there but cannot be used.
set -u
shopt -s extglob

probe='
import sys
from importlib.util import find_spec
# An environment made from another one would not see the packages of that one.
if sys.prefix != sys.base_prefix or not (find_spec("gnuradio") and find_spec("gnuradio.gr")):
    sys.exit(3)
try:
    from gnuradio import gr
except Exception as error:
    sys.exit("GNU Radio does not load: %s" % error)
if (int(gr.major_version()), int(gr.api_version())) < (3, 10):
    sys.exit("GNU Radio is %s, but 3.10 is needed" % gr.version())
if sys.version_info < (3, 10):
    sys.exit("Python is %d.%d, but 3.10 or later is needed" % sys.version_info[:2])
print(sys.executable)
'

cd / || exit 1 # A folder named gnuradio in the current one would be taken for the package.
faults=
IFS=: read -r -a folders <<<"$PATH"
# A conda or brew Python may be there under its versioned name alone.
for pattern in python3 'python3.[1-9][0-9]'; do
    for folder in "${folders[@]}"; do
        for candidate in "$folder"/$pattern; do
            [[ -x $candidate ]] || continue
            answer=$("$candidate" -W ignore -c "$probe" 2>&1 </dev/null)
            status=$?
            answer=${answer##*$'\n'}
            if ((status == 0)) && [[ -x $answer ]]; then
                echo "$answer"
                exit 0
            elif [[ -z $faults && $answer == @("GNU Radio "|"Python is ")* ]]; then
                faults="$candidate: $answer"
            fi
        done
    done
done
echo "${faults:-no Python on PATH has GNU Radio}" >&2
[[ -z $faults ]] && exit 1 || exit 2
