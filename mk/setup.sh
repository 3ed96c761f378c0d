#!/bin/sh
# Installs the Debian packages that the named groups need and the machine lacks.
# Usage: setup.sh GROUP...    (build, run, test, lint, coverage, guest, platforms, or a platform)
set -eu

# Each need is PACKAGE, or PACKAGE=COMMAND where any COMMAND on PATH will do.
needs() {
    case $1 in
    build) echo gcc=gcc libc6-dev binutils=ld libgc-dev libmimalloc-dev \
        python3 python3-venv python3-setuptools python3-wheel python3-cffi python3-click \
        python3-rich python3-jsonschema python3-tap python3-scipy python3-matplotlib python3-jinja2 \
        python3-numpy python3-pyelftools \
        python3-hypothesis python3-pytest python3-pytest-timeout python3-pytest-xdist ;;
    run) echo qemu-system-x86=qemu-system-x86_64 wrk=wrk ;;
    test) echo clang=clang libclang-rt-dev g++=g++ relacy-dev pkgconf=pkg-config git=git \
        chromium=chromium ;;
    lint) echo flake8 mypy clang-format=clang-format clang-tidy=clang-tidy git=git ;;
    coverage) echo gcovr=gcovr ;;
    kernel-arm64) echo qemu-system-arm=qemu-system-aarch64 ;;
    guest) echo qemu-system-x86=qemu-system-x86_64 ;;
    linux-x64) ;;
    linux-arm64) echo gcc-aarch64-linux-gnu=aarch64-linux-gnu-gcc libc6-dev-arm64-cross ;;
    win-x64) echo gcc-mingw-w64-x86-64-win32=x86_64-w64-mingw32-gcc ;;
    platforms) echo wine=wine wine64 musl-tools=musl-gcc \
        qemu-user=qemu-aarch64 libstdc++6-arm64-cross ;;
    *) echo "setup: unknown group $1" >&2; return 2 ;;
    esac
}

has() { command -v "$1" >/dev/null 2>&1; }

is_met() {
    case $1 in
    *=*) has "${1#*=}" ;;
    # Without dpkg, pip supplies the Python libraries and the compiler names a missing header.
    *) ! has dpkg-query || printf '%s\n' "$installed" | grep -qxF "installed $1" ;;
    esac
}

apt_install() {
    has apt-get || return 1
    sudo=
    if [ "$(id -u)" != 0 ]; then
        has sudo || return 1
        sudo=sudo
    fi
    echo "setup: installing $*"
    # One unreachable source fails the update, though the others may hold all that is needed.
    $sudo apt-get -qq update || true
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -y -o DPkg::Lock::Timeout=120 \
        -o Dpkg::Use-Pty=0 --no-install-recommends install "$@" >/dev/null
}

installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' 2>/dev/null || true)
missing=
for group in "$@"; do
    wanted=$(needs "$group")
    for need in $wanted; do
        is_met "$need" || missing="$missing ${need%=*}"
    done
done
[ -n "$missing" ] || exit 0
apt_install $missing && exit 0

cat >&2 <<END
setup: cannot install these Debian packages:$missing
setup: as root, run: apt-get install$missing
setup: going on without them; Python libraries come from pip instead.
END
