#!/bin/sh
# Follows docs/walkthrough-firmware.md as a new user would. `make test-targets` runs it.
set -eux
source=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
ln -s "$source" "$scratch/quasiwalk"
mkdir -p "$scratch/warm/src" "$scratch/warm/.cargo"
cd "$scratch/warm"

# Commands and their outputs go to numbered files. Any other block is the file that was last named.
awk -v scratch="$scratch" '
    /^```sh$/ { file = scratch "/" ++step ".sh"; next }
    /^```text$/ { file = scratch "/" step ".expected"; next }
    /^```./ { file = named; next }
    /^```$/ { file = ""; next }
    file { print >file; next }
    /`:$/ { named = $NF; gsub(/[`:]/, "", named) }
' "$source/docs/walkthrough-firmware.md"
test -s "$scratch/2.expected"
test -s "$scratch/3.expected"

# The page takes the default folder for builds, and a target that rustup has added.
sed -i "s|\.\./quasiwalk/target/|$TARGET/|" "$scratch"/*.sh
sed -i "s|^cargo |$source/tools/cross-cargo thumbv7em-none-eabihf |" "$scratch"/*.sh
for step in "$scratch"/*.sh; do
    # The last step builds in its own folder, with the tools of the page alone.
    if grep -q cross-cargo "$step"; then unset CARGO_TARGET_DIR RUSTFLAGS; fi
    timeout 600 sh -e "$step" >"$scratch/output" </dev/null
    test ! -f "${step%.sh}.expected" || diff "${step%.sh}.expected" "$scratch/output"
done
rustfmt --check --edition 2024 --config-path "$source" src/main.rs

for image in warm.elf target/thumbv7em-none-eabihf/release/warm; do
    arm-none-eabi-size $image
    test "$(arm-none-eabi-size $image | awk 'NR == 2 { print $1 + $2 }')" -le 10240
    test "$(arm-none-eabi-nm $image | grep -cE '__aeabi_(d|[a-z]+2d)')" = 0
done
