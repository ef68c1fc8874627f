#!/bin/sh
# Tests the CMake package of the copy in $STAGE, which has MPI, and then FetchContent and fpm.
set -eux
source=$PWD
rm -rf "$OUT/cmake" && mkdir "$OUT/cmake" && cd "$OUT/cmake"
export CFLAGS="-Wall -Wextra -Werror" FFLAGS="-Wall -Wextra -Werror"

# Usage: project NAME LANGUAGES OPTION... < LINES
project() {
    name=$1 languages=$2
    shift 2
    mkdir -p "$name"
    printf 'cmake_minimum_required(VERSION 3.19)\nproject(%s %s)\n%s\n' "$name" "$languages" "$(cat)" >"$name/CMakeLists.txt"
    cmake -S "$name" -B "$name/build" "$@" >"$name.log" 2>&1 && cmake --build "$name/build" >>"$name.log" 2>&1
}
builds() { project "$@" || ! cat "$1.log"; }
finds() { echo "find_package(quasiwalk $1 REQUIRED $2)" | project search C -DCMAKE_PREFIX_PATH="$STAGE"; }
misses() { if finds "$1" "$2"; then false; else grep -q "$3" search.log; fi; }
readme_programs() {
    echo "add_executable(c $source/c_examples/kpp.c)
        target_link_libraries(c quasiwalk::quasiwalk)
        add_executable(static $source/c_examples/kpp.c)
        target_link_libraries(static quasiwalk::static)
        add_executable(fortran $source/c_examples/kpp.f90)
        target_link_libraries(fortran quasiwalk::fortran)"
}
run_programs() {
    for program in ${2:-c static fortran}; do
        "$1/build/$program" | diff "$source/c_examples/kpp.out" -
    done
}

finds 0.1...99 "COMPONENTS static mpi OPTIONAL_COMPONENTS fortran"
misses 99 "" "compatible with requested version"
misses "0...<0.1" "" "compatible with requested version"
misses "" "COMPONENTS fortran" "no component fortran"
misses "" "COMPONENTS nonsense" "no component nonsense"

builds ranks "C Fortran" -DCMAKE_PREFIX_PATH="$STAGE" <<END
find_package(quasiwalk REQUIRED COMPONENTS mpi fortran_mpi)
add_executable(c $source/c_examples/mpi/field.c)
target_link_libraries(c quasiwalk::mpi m)
add_executable(fortran $source/ffi_tests/mpi/plain_module.f90)
target_link_libraries(fortran quasiwalk::fortran_mpi)
add_executable(addresses $source/ffi_tests/addresses.f90)
target_link_libraries(addresses quasiwalk::fortran)
END
ranks/build/addresses with-gaps

# A host exports a static library that uses the module, and another project links that.
mkdir library
sed '/^program/,$d' "$source/c_examples/kpp.f90" >library/model.f90
sed -n '/^program/,$p' "$source/c_examples/kpp.f90" >main.f90
builds library Fortran -DCMAKE_PREFIX_PATH="$STAGE" -DCMAKE_INSTALL_PREFIX="$PWD/exported" <<'END'
find_package(quasiwalk REQUIRED COMPONENTS fortran)
add_library(model STATIC model.f90)
target_link_libraries(model PUBLIC quasiwalk::fortran)
install(TARGETS model EXPORT model INCLUDES DESTINATION include)
install(FILES ${PROJECT_BINARY_DIR}/model.mod DESTINATION include)
install(EXPORT model DESTINATION cmake)
END
cmake --install library/build >/dev/null
builds user Fortran -DCMAKE_PREFIX_PATH="$STAGE" <<END
find_package(quasiwalk REQUIRED)
include($PWD/exported/cmake/model.cmake)
add_executable(fortran $PWD/main.f90)
target_link_libraries(fortran model)
END
user/build/fortran | diff "$source/c_examples/kpp.out" -

# LIBDIR, under a `lib` that is a link to elsewhere; and a root whose `lib` is a link into its `usr`.
mkdir -p linked elsewhere/deep root
ln -s "$PWD/elsewhere/deep" linked/lib
triple=$($CC -print-multiarch)
make -s -C "$source" install-built FEATURES=capi,mpi PREFIX="$PWD/linked" LIBDIR="lib/$triple"
make -s -C "$source" install-built FEATURES=capi,mpi DESTDIR="$PWD/root" PREFIX=/usr
ln -s usr/lib root/lib
test -f "$(PKG_CONFIG_PATH="linked/lib/$triple/pkgconfig" pkg-config --variable=fortran_module quasiwalk)"
for prefix in linked root; do
    { echo "find_package(quasiwalk REQUIRED)" && readme_programs; } | builds "in_$prefix" "C Fortran" -DCMAKE_PREFIX_PATH="$PWD/$prefix"
    run_programs "in_$prefix"
done

mkdir repository
git -C "$source" ls-files -z --cached --others --exclude-standard | tar -c -C "$source" --null --ignore-failed-read -T - | tar -x -C repository
git -C repository init --quiet --initial-branch main
git -C repository add .
git -C repository -c user.name=test -c user.email=test@example.invalid commit --quiet -m Snapshot

# The profile `dev` is quicker to build, and gives the same bits.
builds fetched "C Fortran" -DQUASIWALK_PROFILE=dev -DQUASIWALK_INSTALL=ON -DCMAKE_INSTALL_PREFIX="$PWD/by_cmake" <<END
include(FetchContent)
FetchContent_Declare(quasiwalk GIT_REPOSITORY file://$PWD/repository GIT_TAG main)
FetchContent_MakeAvailable(quasiwalk)
$(readme_programs)
END
run_programs fetched "c fortran ${THOROUGH:+static}"
cmake --install fetched/build >/dev/null
{ echo "find_package(quasiwalk REQUIRED)" && readme_programs; } | builds installed "C Fortran" -DCMAKE_PREFIX_PATH="$PWD/by_cmake"
test -f "$(PKG_CONFIG_PATH=by_cmake/lib/pkgconfig pkg-config --variable=fortran_module quasiwalk)"

test "$(grep -m 1 '^version' "$source/fpm.toml")" = "$(grep -m 1 '^version' "$source/Cargo.toml")"
mkdir -p by_fpm/app
cp "$source/c_examples/kpp.f90" by_fpm/app/main.f90
printf 'name = "kpp"\n[dependencies]\nquasiwalk.git = "file://%s"\n' "$PWD/repository" >by_fpm/fpm.toml
cd by_fpm
LIBRARY_PATH="$STAGE/lib" LD_LIBRARY_PATH="$STAGE/lib" "$TARGET/python/bin/fpm" run | grep -Fxf "$source/c_examples/kpp.out"
