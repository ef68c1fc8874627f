#!/bin/sh
# Builds the last release's examples against the copy in $STAGE. `make test-released` runs it.
set -eux
release=4e575a0
source=$PWD
rm -rf "$OUT/released" && mkdir "$OUT/released"
git archive $release include c_examples examples tests/common | tar -x -m -C "$OUT/released"
cd "$OUT/released"
export LD_LIBRARY_PATH="$STAGE/lib"

# A compiled program keeps the old header's structs, and meets the new shared library.
for file in c_examples/*.c; do
    $CC -std=c99 -Wall -Wextra -Werror -Iinclude "$file" -L"$STAGE/lib" -lquasiwalk -o example
    ./example | diff "${file%.*}.out" -
done

# Fortran's module ships as source, so a program may be built with the old one or the new.
for module in include "$STAGE/include"; do
    $FC -c "$module/quasiwalk.f90"
    for file in c_examples/*.f90; do
        $FC -std=f2008 -Wall -Wextra -Werror "$file" quasiwalk.o -L"$STAGE/lib" -lquasiwalk -o example
        ./example | diff "${file%.*}.out" -
    done
done

cp "$source/Cargo.lock" .
cat >Cargo.toml <<END
[package]
name = "released-examples"
edition = "2024"

[dependencies]
quasiwalk = { path = "$source" }
fearless_simd = "1"

[workspace]
END
cargo check --quiet --offline --examples --target-dir "$TARGET"
