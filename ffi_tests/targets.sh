#!/bin/sh
# Checks the known answers on other CPUs, and the firmware's size. `make test-targets` runs it.
set -eux
board() {
    timeout 300 qemu-system-arm -M mps2-an386 -display none -monitor none -serial none -nic none \
        -chardev stdio,id=out -semihosting-config enable=on,target=native,chardev=out -kernel "$1" </dev/null
}
host() {
    output=$1
    shift
    $CC -std=c99 -Wall -Wextra -Werror -Iinclude "$@" "$STAGE/lib/libquasiwalk.a" -lpthread -ldl -lm -o "$OUT/$output"
}

board "$OUT/firmware.elf" >"$OUT/firmware.txt"
cat "$OUT/firmware.txt"
grep -qx '100 mean(X) = 50' "$OUT/firmware.txt"
grep -qx '100 u(0, 1) = 51' "$OUT/firmware.txt"
host firmware_on_host c_examples/firmware/main.c ffi_tests/host_board.c
"$OUT/firmware_on_host" >"$OUT/firmware_on_host.txt"
grep -v '^RAM' "$OUT/firmware.txt" | diff "$OUT/firmware_on_host.txt" -
test "$(sed -n 's/^RAM bytes = //p' "$OUT/firmware.txt")" -le 19456
# These limits keep the image from growing unnoticed; docs/embedding.md has its size.
test "$(arm-none-eabi-size "$OUT/firmware.elf" | awk 'NR == 2 { print $1 + $2 }')" -le 169984
test "$(arm-none-eabi-nm "$OUT/firmware.elf" | grep -ciE 'alloc|sbrk')" = 0

tools/link-firmware ffi_tests/environment.c "$OUT/environment.elf"
board "$OUT/environment.elf"
RUSTFLAGS=-Dwarnings tools/cross-cargo thumbv7em-none-eabihf build --manifest-path ffi_tests/no_std_user/Cargo.toml --target-dir "$TARGET"

if [ "$(uname -m)" = x86_64 ]; then
    host self_test ffi_tests/self_test.c
    for cpu in Haswell Nehalem; do
        qemu-x86_64 -cpu $cpu "$OUT/self_test" 2>/dev/null
    done
    tools/cross-cargo aarch64-unknown-linux-gnu rustc --lib --release --features capi --crate-type staticlib
    aarch64-linux-gnu-gcc -Wall -Werror -Iinclude ffi_tests/environment.c \
        "$TARGET/aarch64-unknown-linux-gnu/release/libquasiwalk.a" -o "$OUT/self_test_aarch64"
    qemu-aarch64 -L /usr/aarch64-linux-gnu "$OUT/self_test_aarch64"
fi
