#!/bin/sh
# Checks the known answers on other CPUs, and the firmware's size. `make test-targets` runs it.
set -eux
board() {
    timeout 300 qemu-system-arm -M mps2-an386 -display none -monitor none -serial none -nic none \
        -chardev stdio,id=out -semihosting-config enable=on,target=native,chardev=out -kernel "$@" </dev/null
}
host() {
    output=$1
    shift
    $CC -std=c99 -Wall -Wextra -Werror -Iinclude "$@" "$STAGE/lib/libquasiwalk.a" -lpthread -ldl -lm -o "$OUT/$output"
}

figure() {
    sed -n "s/^$1 = //p" "$OUT/$2.txt"
}
# Usage: image NAME SOURCE FLASH RAM. The image must have the host's bits, no heap, and at most so many bytes.
image() {
    board "$OUT/$1.elf" >"$OUT/$1.txt"
    cat "$OUT/$1.txt"
    host on_host "c_examples/firmware/$2.c" ffi_tests/host_board.c
    "$OUT/on_host" >"$OUT/on_host.txt"
    grep -v '^RAM' "$OUT/$1.txt" | diff "$OUT/on_host.txt" -
    test "$(arm-none-eabi-size "$OUT/$1.elf" | awk 'NR == 2 { print $1 + $2 }')" -le "$3"
    test "$(figure 'RAM bytes' "$1")" -le "$4"
    lacks "$1" 'alloc|sbrk' ''
}
# Usage: lacks NAME SYMBOLS TEXT. Neither pattern may match in the image.
lacks() {
    arm-none-eabi-nm --demangle "$OUT/$1.elf" >"$OUT/symbols.txt"
    test "$(grep -ciE "$2" "$OUT/symbols.txt")" = 0
    arm-none-eabi-objcopy -O binary "$OUT/$1.elf" "$OUT/image.bin"
    test -z "$3" || test "$(grep -acE "$3" "$OUT/image.bin")" = 0
}

# These limits keep the images from growing unnoticed; docs/firmware.md has their sizes.
image firmware main 163840 19456
image firmware_normals normals 6144 4096
image firmware_exit_time exit_time 10240 2048
image firmware_trees trees 32768 11264
grep -qx '100 mean(X) = 50' "$OUT/firmware.txt"
grep -qx '100 u(0, 1) = 51' "$OUT/firmware.txt"
grep -qx '100 u(0, 1) = 51' "$OUT/firmware_trees.txt"
grep -qxE '100 mean\(\|Z\|\^2\) = (799|80[01])' "$OUT/firmware_normals.txt"
grep -qxE '100 mean\(T\) = 14[0-9]' "$OUT/firmware_exit_time.txt"

# The whole solver has all that the kernels must lack, which shows that each pattern can match.
doubles='__aeabi_(d|[a-z]+2d)|df[23]$' planner='survey|probes|Sampler|Plan::new|write_with_numbers' text='must |[{][}]'
arm-none-eabi-nm --demangle "$OUT/firmware.elf" >"$OUT/symbols.txt"
grep -qE "$doubles" "$OUT/symbols.txt"
grep -qE "$planner" "$OUT/symbols.txt"
grep -qaE "$text" "$OUT/firmware.elf"
lacks firmware_normals "$doubles" "$text"
lacks firmware_exit_time "$doubles" "$text"
lacks firmware_trees "$planner" "$text"
# Nor does any other function in single precision link a routine for doubles.
# shellcheck disable=SC2046 # a list of flags
tools/link-firmware c_examples/firmware/normals.c "$OUT/singles.elf" \
    $(sed -n 's/^qw_status \(qw_single_[a-z_]*\)(.*/-Wl,--require-defined=\1/p' include/quasiwalk.h)
lacks singles "$doubles" "$text"

tools/link-firmware ffi_tests/firmware_instructions.c "$OUT/instructions.elf"
board "$OUT/instructions.elf" -icount shift=0 >"$OUT/instructions.txt"
cat "$OUT/instructions.txt"
test "$(figure 'instructions in 1000' instructions)" = 1000
test "$(figure 'instructions a value' instructions)" -le 200
tools/link-firmware ffi_tests/firmware_refusals.c "$OUT/refusals.elf"
board "$OUT/refusals.elf"

# A plain init still links, with the full table, and the linker says so.
for kind in points sampling; do
    printf '#include <quasiwalk.h>\nint main(void) { qw_%s x; return qw_%s_init(sizeof x, &x); }\n' \
        $kind $kind >"$OUT/plain.c"
    tools/link-firmware "$OUT/plain.c" "$OUT/plain.elf" 2>"$OUT/plain.txt"
    grep -q "qw_${kind}_init links 456 KiB" "$OUT/plain.txt"
done

# In emulated doubles the whole self-test takes minutes, so it waits for `make test-long`.
tools/link-firmware ffi_tests/environment.c "$OUT/environment.elf" -DSELF_TEST="${THOROUGH:-0}"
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
