#!/bin/sh
# Tests the copy installed in $STAGE as C, C++ and Fortran users meet it. `make test-installed` runs it.
# shellcheck disable=SC2046,SC2086 # lists of flags
set -eux
source=$PWD
rm -rf "$OUT/installed" && mkdir "$OUT/installed" && cd "$OUT/installed"
export PKG_CONFIG_PATH="$STAGE/lib/pkgconfig" LD_LIBRARY_PATH="$STAGE/lib"
export CFLAGS="-std=c99 -pedantic -Wall -Wextra -Werror" FFLAGS="-std=f2008 -pedantic -Wall -Wextra -Werror"
header=$STAGE/include/quasiwalk.h
shared=$(pkg-config --cflags --libs quasiwalk)
static="-I$STAGE/include $STAGE/lib/libquasiwalk.a $(pkg-config --static --libs-only-l quasiwalk | sed s/-lquasiwalk//)"

# Both libraries export exactly what the header declares.
sed -n 's/^[a-z].*[ *]\(qw_[a-z0-9_]*\)(.*/\1/p' "$header" | sort >declared
nm --dynamic --defined-only "$STAGE/lib/libquasiwalk.so" | awk '{ print $3 }' | sort | diff declared -
nm --extern-only --defined-only "$STAGE/lib/libquasiwalk.a" | awk 'NF == 3 { print $3 }' | sort | diff declared -
objdump -p "$STAGE/lib/libquasiwalk.so" | grep 'SONAME.*libquasiwalk.so.[0-9]'
$CC $CFLAGS "$source/ffi_tests/own_libm.c" $static -o own_libm
./own_libm
test "$(nm own_libm | grep -cE ' U (sqrt|cbrt)@')" = 2
rustc --edition 2024 -D warnings --crate-type staticlib "$source/ffi_tests/neighbour.rs"
$CC $CFLAGS "$source/ffi_tests/neighbour.c" libneighbour.a $static -o neighbour
./neighbour
c++ -x c++ -std=c++11 -pedantic -Wall -Wextra -Werror "$source/ffi_tests/self_test.c" $shared -o from_cpp
./from_cpp

# The sanitizers watch the C side, and Valgrind the library too.
for name in kernels cursor single solvers guided nested ensembles steps vibronic bad_input; do
    $CC $CFLAGS -g -fsanitize=address,undefined -fno-sanitize-recover=all "$source/ffi_tests/$name.c" $static -o sanitized
    ./sanitized
    $CC $CFLAGS -g "$source/ffi_tests/$name.c" $shared -lm -o $name
    case ${THOROUGH:-}$name in
    cursor | ensembles) ./$name ;; # Valgrind takes longest on these, so they wait for `make test-long`.
    *) valgrind --quiet --error-exitcode=1 --leak-check=full --show-leak-kinds=definite --errors-for-leak-kinds=definite ./$name ;;
    esac
    $CC $CFLAGS -DMEASURE_STACK "$source/ffi_tests/$name.c" $static -o measured
    ./measured >>depths
done
# The most stack that each call took, which docs/embedding.md gives.
sort -k2,2 -k1,1nr depths | sort -u -k2,2 | sort -nr | awk '$1 > 8192 { print } $1 > 114688 { exit 1 }'
for name in environment process; do
    $CC $CFLAGS "$source/ffi_tests/$name.c" $static -o $name
    ./$name
done
while read -r name; do
    grep -qw "$name" "$source"/ffi_tests/*.[ch]
    # Fortran has loops of its own for these.
    case $name in qw_pointwise_*) continue ;; esac
    grep -qw "c_$name" "$STAGE"/include/quasiwalk/[!a]*.f90
done <declared

# The Fortran module has the header's symbols, arguments and layouts.
abi="python3 $source/tools/fortran_abi.py"
$abi module <"$header" | diff "$STAGE/include/quasiwalk/abi.f90" -
$FC $FFLAGS -fcheck=bounds -c "$(pkg-config --variable=fortran_module quasiwalk)"
$abi c-layout <"$header" >layout.c
$abi fortran-layout <"$header" >layout.f90
$CC $CFLAGS layout.c $shared -o c_layout
$FC -Wall -Werror layout.f90 -o fortran_layout
./c_layout >layout.txt
./fortran_layout | diff layout.txt -
for name in addresses module cursor single guided nested ensembles vibronic; do
    $FC $FFLAGS -fcheck=bounds "$source/ffi_tests/$name.f90" quasiwalk.o $shared -o from_fortran
    ./from_fortran
done
$abi c-growth <"$header" >growth.c
$CC -I"$STAGE/include" -fsyntax-only growth.c
arm-none-eabi-gcc -I"$STAGE/include" -fsyntax-only growth.c

# The module as a threaded or an old code builds it. It must keep nothing in static memory.
test "$(grep -hE '^  [^ !].*(subroutine|function) [a-z0-9_]+\(' "$STAGE"/include/quasiwalk/*.f90 "$STAGE"/include/*.f90 | grep -cv recursive)" = 0
for flags in -O2 "-fdefault-integer-8 -fcheck=all"; do
    mkdir -p strict
    (
        cd strict
        $FC $FFLAGS $flags -fopenmp -ffpe-trap=invalid,zero,overflow "$STAGE/include/quasiwalk.f90" "$source/ffi_tests/host.f90" $shared
        ./a.out
        test "$(nm a.out | grep -c ' slen')" = 0
        compile="$FC $FFLAGS -std=f2018 $flags -fopenmp -ffpe-trap=invalid,zero,overflow"
        $compile -c "$(pkg-config --variable=fortran_2018_module quasiwalk)"
        $compile "$source/ffi_tests/addresses.f90" quasiwalk_2018.o $shared
        ./a.out with-gaps
        $compile "$source/ffi_tests/host.f90" quasiwalk_2018.o $shared
        ./a.out
        test "$(nm a.out | grep -c ' slen')" = 0
    )
done

examples=$source/c_examples
cmake -S "$examples" -B by_cmake -DCMAKE_PREFIX_PATH="$STAGE" >/dev/null
cmake --build by_cmake >/dev/null
for file in "$examples"/*.c "$examples"/*.f90; do
    name=$(basename "${file%.*}")
    case $file in
    *.c) $CC $CFLAGS "$file" $shared -o example ;;
    *) $FC $FFLAGS "$file" quasiwalk.o $shared -o example ;;
    esac
    ./example | diff "$examples/$name.out" -
    env -u LD_LIBRARY_PATH "by_cmake/${name}_${file##*.}" | diff "$examples/$name.out" -
done
