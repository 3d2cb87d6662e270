# Sourced by the other scripts. `set_up EXTRAS` makes .venv hold the project and those extras.
# SPIKEPORT_NO_DL=1 leaves out nengo-dl and TensorFlow; PYTHON chooses the interpreter.

root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
venv="$root/.venv"

_fail() {
    echo "spikeport: $1" >&2
    exit 2
}

_find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' \
            2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    return 1
}

# uv is many times faster, but only pip reads a pip.conf that names a mirror.
_install() {
    "$venv/bin/uv" pip install --python "$venv/bin/python" -c constraints.txt "$@" ||
        "$venv/bin/python" -m pip install -c constraints.txt "$@"
}

_install_all() {
    cd "$root" || return
    [ -x "$venv/bin/uv" ] || "$venv/bin/python" -m pip install -c constraints.txt uv
    if [[ ",$1," == *,dl,* ]]; then
        # nengo-dl asks to be built by a setuptools that Python 3.12 cannot run.
        _install setuptools wheel && _install --no-build-isolation --no-deps nengo-dl || return
    fi
    _install -e ".${1:+[$1]}"
}

set_up() {
    local extras="$1" stamp="$venv/.installed" log="$venv/install.log" state python extra current=1
    [ -n "${SPIKEPORT_NO_DL:-}" ] || extras="dl${extras:+,$extras}"
    state="$({ echo "$root"; cat "$root/pyproject.toml" "$root/constraints.txt"; } | cksum)"
    for extra in core ${extras//,/ }; do
        grep -qxF "$extra $state" "$stamp" 2>/dev/null || current=
    done
    [ -n "$current" ] && [ -x "$venv/bin/python" ] && return

    echo "Installing spikeport into .venv. This takes a minute or two, once." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python="$(_find_python)" ||
            _fail "No Python 3.11, 3.12 or 3.13 was found. Install one, or set PYTHON to its path."
        "$python" -m venv --clear "$venv" >&2 ||
            _fail "Cannot create $venv. On Debian and Ubuntu, install python3-venv."
    fi
    if ! (_install_all "$extras") >"$log" 2>&1; then
        tail -n 15 "$log" >&2
        _fail "The installation failed; see $log. SPIKEPORT_NO_DL=1 leaves out TensorFlow."
    fi
    for extra in core ${extras//,/ }; do echo "$extra $state"; done >>"$stamp"
}
