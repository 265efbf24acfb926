# What the scripts here share.

install_packages() {
  if command -v apt-get >/dev/null && ! dpkg -s "$@" >/dev/null 2>&1; then
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
  fi
}

# foreign_python FOLDER PLATFORM PACKAGE...
foreign_python() {
  command -v micromamba >/dev/null || { echo "$0 needs micromamba, to fetch Python from conda-forge" >&2; exit 1; }
  micromamba create -q -y -p "$1" --override-channels -c conda-forge --platform "$2" "${@:3}"
}

# host_python FOLDER: this machine's Python, with pelstream's wheel built into FOLDER/wheel.
host_python() {
  python3 -m venv "$1/host"
  "$1/host/bin/pip" wheel -q --no-deps --wheel-dir "$1/wheel" .
}
