#!/bin/sh
# Makes DIRECTORY/vmlinuz and DIRECTORY/tree, the guest's kernel and first files, from Debian's
# packages. They are unpacked and never installed, which would change how this machine boots.
# Usage: image.sh DIRECTORY
set -eu

MODULES="drivers/virtio fs/9p fs/fscache fs/netfs net/9p"

command -v apt-get >/dev/null || { echo "guest: fetching Debian's kernel needs apt" >&2; exit 1; }
mkdir -p "$1"
cd "$1"
rm -rf work tree vmlinuz
mkdir -p work/lists/partial work/cache tree/bin
trap 'rm -rf work' EXIT

# With package lists of its own, apt needs no root, and never asks for a kernel that was replaced.
apt() {
    tool=$1
    shift
    "$tool" -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD/cache" \
        -o APT::Sandbox::User="$(id -un)" "$@"
}

(
    cd work
    # One unreachable source fails the update, though the others may hold all that is needed.
    apt apt-get -qq update || true
    kernel=$(apt apt-cache depends linux-image-amd64 | sed -n 's/^ *Depends: \(linux-image-\)/\1/p')
    [ -n "$kernel" ] || { echo "guest: apt's sources have no linux-image-amd64" >&2; exit 1; }
    echo "guest: fetching $kernel and busybox-static"
    apt apt-get -qq download "$kernel" busybox-static
    for package in *.deb; do
        dpkg-deb --extract "$package" files
    done
)

cp "$(find work/files -path '*/bin/busybox')" tree/bin
modules=$(find work/files -path '*/lib/modules/*' -prune)
target=tree/usr/lib/modules/${modules##*/}
mkdir -p "$target"
for folder in $MODULES; do
    [ ! -d "$modules/kernel/$folder" ] || cp "$modules/kernel/$folder"/*.ko* "$target"
done
ln -s usr/lib usr/lib64 tree
cp work/files/boot/vmlinuz-* vmlinuz
