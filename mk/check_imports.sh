#!/bin/sh
# Fails if a Linux library needs anything that old glibc or musl may lack.
# Usage: check_imports.sh LIBRARY
set -eu
list=$(dirname "$0")/../csrc/os/linux/imports.txt

tables=$(readelf --wide --dynamic --dyn-syms "$1")
# A weak import may be absent. A name with a version, such as memcpy@GLIBC_2.14, is on no list.
needed=$(printf '%s\n' "$tables" | awk '
    $2 == "(NEEDED)" { print $NF }
    $5 == "GLOBAL" && $7 == "UND" { print $8 }')
strangers=$(printf '%s\n' "$needed" | grep -vxF -f "$list" -e '[libc.so.6]' -e '[libpthread.so.0]') ||
    exit 0
echo "$1 needs what csrc/os/linux/imports.txt does not list:" $strangers >&2
exit 1
