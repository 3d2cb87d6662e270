"""The POSIX shell scripts that run on the chip's host. Each takes the run's folder as $1.

That folder holds `bundle`, and `run` with the `log`, the exit `status` and the recording.
"""

MARK = "-- spikeport --"

# One line, since it passes through the login shell; the archive takes standard input.
COPY = 'rm -rf "$1/bundle" && mkdir -p "$1/bundle" && cd "$1/bundle" && tar -xmof -'

STATE = """
if [ -f "$1/run/pid" ]; then echo started; fi
"""

# $2 is the Python, and the rest is the command. The run outlives the connection.
START = """
case $2 in ./*) PYTHON=$PWD/$2 ;; *) PYTHON=$2 ;; esac
export PYTHON PYTHONUNBUFFERED=1
mkdir -p "$1/run"
cd "$1/run"
shift 2
uname -n >machine
: >log
nohup sh -c '"$@"; echo $? >status.part; mv status.part status' sh "$@" >>log 2>&1 </dev/null &
echo $! >pid
"""

# $2 is the number of bytes already shown. Hosts that share a name cannot see each other's runs.
FOLLOW = """
cd "$1/run"
shown=$2 pid=$(cat pid) going=yes
alive() {
    [ "$(cat machine)" != "$(uname -n)" ] ||
        { kill -0 "$pid" 2>/dev/null && ! grep -qs '^State:.Z' "/proc/$pid/status"; }
}
while [ "$going" ]; do
    if [ -f status ] || ! alive; then going=; fi
    size=$(($(wc -c <log)))
    if [ "$size" -gt "$shown" ]; then
        tail -c "+$((shown + 1))" log | head -c "$((size - shown))"
    fi
    shown=$size
    if [ "$going" ]; then sleep 0.25 2>/dev/null || sleep 1; fi
done
"""

RESULT = """
cd "$1/run"
if [ -f status ]; then cat status; else echo; fi
if [ -f recording.npz ]; then cat recording.npz; fi
"""

PUT_ASIDE = """
if [ -d "$1/run" ]; then mv "$1/run" "$1/run-$(date -u +%Y%m%dT%H%M%SZ)-$$"; fi
"""


def wrapped(script: str) -> str:
    """The script as one block, of which a shell runs nothing unless all of it arrives."""
    return f"{{\nset -e\nunset CDPATH\necho '{MARK}'{script}}}\n"
