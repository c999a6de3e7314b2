#!/bin/sh
# Print the path of a Python that can run pfmpi, or say what to install. $PYTHON names one.

fail() {
    printf 'pfmpi cannot be installed: %s\n' "$1" >&2
    exit 1
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

is_complete() {
    "$1" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h")))' 2>/dev/null
}

compiler=${CC:-cc}
command -v "${compiler%% *}" >/dev/null ||
    fail "there is no C compiler ('$compiler'), and DOLFINx compiles its forms with one.
Install it with 'apt-get install gcc' or 'dnf install gcc', or load your site's compiler module."

if [ -n "$PYTHON" ]; then
    set -- "$PYTHON"
else
    set -- python3.12 python3.13 python3.14 python3 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python
fi
incomplete=
for python; do
    is_recent "$python" || continue
    if is_complete "$python"; then
        exec "$python" -c 'import sys; print(sys.executable)'
    fi
    incomplete=$python
done
[ -z "$incomplete" ] || fail "$incomplete lacks its venv module or its C headers.
Install them with 'apt-get install python3-venv python3-dev' or 'dnf install python3-devel'."
fail "it needs Python 3.12 or later, and found none${PYTHON:+ at $PYTHON}.
Install one with 'apt-get install python3.12-venv python3.12-dev', 'dnf install python3.12-devel' or
'pyenv install 3.12', or name yours: make PYTHON=/path/to/python3.12"
