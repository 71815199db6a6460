# shellcheck shell=bash

# Sets what Debian calls the tools of a Rust target: `gnu`, the prefix of its compiler and the
# folder of its libraries in /usr; `packages`, which hold them; and `emulator`, which runs it here.
# shellcheck disable=SC2034
describe_target() {
    case $1 in
    armv7-unknown-linux-gnueabihf)
        gnu=arm-linux-gnueabihf
        packages=(libc6-dev-armhf-cross)
        emulator=(qemu-arm -L "/usr/$gnu")
        ;;
    aarch64-unknown-linux-gnu)
        gnu=aarch64-linux-gnu
        packages=(libc6-dev-arm64-cross)
        emulator=(qemu-aarch64 -L "/usr/$gnu")
        ;;
    i686-unknown-linux-gnu)
        gnu=i686-linux-gnu
        packages=(libc6-dev-i386-cross libc6-i386 lib32gcc-s1)
        emulator=()
        ;;
    *)
        echo "$0: $1 is none of armv7-unknown-linux-gnueabihf, aarch64-unknown-linux-gnu and i686-unknown-linux-gnu" >&2
        exit 2
        ;;
    esac
    packages+=("gcc-$gnu")
}
