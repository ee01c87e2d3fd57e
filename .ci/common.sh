# What the scripts beside this file share. They start in the checkout, with an empty folder $work.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
export OPENBLAS_NUM_THREADS=1 # the tests already run on every core
# Byte-compiling every dependency takes a minute. Python does it for the modules that it imports.
export PIP_COMPILE=false
unset PYTHONDONTWRITEBYTECODE

# debian_packages PACKAGE...: installs those that are missing
debian_packages() {
    local package missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)
    for package in "$@"; do
        [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -qq --yes --no-install-recommends "${missing[@]}" >/dev/null
}

# enter_fresh_environment PYTHON [VENV_OPTION...]
enter_fresh_environment() {
    command -v c++ >/dev/null || debian_packages build-essential
    "$1" -m venv "${@:2}" "$work/venv"
    source "$work/venv/bin/activate"
    pip install --quiet --upgrade pip # the one that comes with Python 3.11 takes twice as long
}
