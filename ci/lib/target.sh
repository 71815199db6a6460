# shellcheck shell=bash
# shellcheck disable=SC2034

# What release archives are linked for. Rust's standard library goes back no further.
oldest_glibc=2.17

# Sets what Debian calls the tools of a Rust target: `cc`, its compiler; `gnu`, the folder of its
# libraries in /usr; `packages`, which hold them; and `emulator`, which runs it here.
# `zig` and `cpu` are Zig's names for the target and for its least processor.
describe_target() {
    case $1 in
    armv7-unknown-linux-gnueabihf)
        gnu=arm-linux-gnueabihf zig=$gnu cpu=generic+v7a+vfp3-d32-neon
        packages=(libc6-dev-armhf-cross libstdc++6-armhf-cross)
        emulator=(qemu-arm -L "/usr/$gnu")
        ;;
    armv7-unknown-linux-gnueabi)
        gnu=arm-linux-gnueabi zig=$gnu cpu=generic+v7a+soft_float-neon
        packages=(libc6-dev-armel-cross)
        emulator=(qemu-arm -L "/usr/$gnu")
        ;;
    aarch64-unknown-linux-gnu)
        gnu=aarch64-linux-gnu zig=$gnu cpu=generic
        packages=(libc6-dev-arm64-cross libstdc++6-arm64-cross)
        emulator=(qemu-aarch64 -L "/usr/$gnu")
        ;;
    i686-unknown-linux-gnu)
        gnu=i686-linux-gnu zig=x86-linux-gnu cpu=pentium4
        packages=(libc6-dev-i386-cross libc6-i386 lib32gcc-s1 lib32stdc++6)
        emulator=()
        ;;
    x86_64-unknown-linux-gnu)
        gnu=x86_64-linux-gnu zig=$gnu cpu=x86_64
        packages=(libc6-dev-amd64-cross)
        emulator=(qemu-x86_64 -L "/usr/$gnu")
        ;;
    x86_64-unknown-linux-musl)
        gnu=x86_64-linux-musl zig=$gnu cpu=x86_64 packages=(musl-tools) cc=musl-gcc emulator=()
        return
        ;;
    *)
        echo "$0: $1 is none of {x86_64,i686,aarch64}-unknown-linux-gnu, x86_64-unknown-linux-musl and armv7-unknown-linux-{gnueabihf,gnueabi}" >&2
        exit 2
        ;;
    esac
    packages+=("gcc-${gnu/_/-}") cc=$gnu-gcc
    [[ $1 != "$(rustc --print host-tuple)" ]] || packages=(gcc libc6-dev) cc=cc emulator=()
}
