#!/bin/sh
# Compiles C# against the system module into one NativeAOT object file for the kernel.
# Usage: compile.sh CACHE_DIRECTORY OUTPUT.o exe|library SOURCE.cs...
# DOTNET and CSC name the SDK's `dotnet` and csc.dll. Every path is absolute.
# KERNEL_ARCH is x86_64 (the default) or arm64.
set -eu

ILC_VERSION=10.0.12
ILC_PACKAGE=runtime.linux-x64.microsoft.dotnet.ilcompiler
SYSTEM_MODULE=Besom.System

here=$(dirname "$0")
cache=$1 output=$2 kind=$3
shift 3
target=x64
[ "${KERNEL_ARCH:-x86_64}" = x86_64 ] || target=$KERNEL_ARCH
mkdir -p "$cache"
work=$(mktemp -d "$cache/work.XXXXXX")
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
export DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_NOLOGO=1 DOTNET_TieredPGO=0

csc() {
    "$DOTNET" "$CSC" -nologo -noconfig -nostdlib -runtimemetadataversion:v4.0.30319 \
        -unsafe -optimize -deterministic -langversion:latest "$@"
}

packages=${NUGET_PACKAGES:-${HOME:-$cache}/.nuget/packages}
ilc=$packages/$ILC_PACKAGE/$ILC_VERSION/tools/ilc
if [ ! -f "$ilc" ]; then
    cp "$here/ilc.csproj" "$work"
    (cd "$work" && "$DOTNET" restore ilc.csproj -p:IlcVersion=$ILC_VERSION --packages "$packages" \
        --disable-build-servers --verbosity quiet) || {
        echo "cannot download the NativeAOT compiler ($ILC_PACKAGE $ILC_VERSION) from NuGet"
        echo "(make KERNEL_CSC= builds the kernel without its C#)"
        exit 1
    }
fi

# Kept under the hash of its sources, and moved into place whole: builds may run side by side.
system=$cache/$SYSTEM_MODULE.$(cat "$0" "$here"/system/*.cs | sha256sum | cut -c1-16).dll
if [ ! -f "$system" ]; then
    # Many of its fields are read or written only by the runtime: hence the two warnings left out.
    (cd "$here/system" && csc -target:library -warnaserror -nowarn:CS0169,CS0649 \
        -out:"\"$work/$SYSTEM_MODULE.dll\"" ./*.cs)
    mv "$work/$SYSTEM_MODULE.dll" "$system"
fi
cp "$system" "$work/$SYSTEM_MODULE.dll"

# The compiler splits an unquoted path at commas and semicolons.
set -- "$@" "$here/usings.cs"
for source; do
    shift
    set -- "$@" "\"$source\""
done
cd "$work"
csc -target:"$kind" -reference:$SYSTEM_MODULE.dll -out:Program.dll "$@"

# With objects allocated on the stack, a test of the collector might allocate nothing.
"$ilc" Program.dll -r $SYSTEM_MODULE.dll -o program.o --systemmodule $SYSTEM_MODULE \
    --targetos linux --targetarch "$target" -O --noscan --parallelism 1 \
    --generateunmanagedentrypoints:$SYSTEM_MODULE --codegenopt JitObjectStackAllocation=0 \
    $([ "$kind" = exe ] || echo --nativelib)
mv program.o "$output"
