#!/bin/sh
# Builds and installs the library for Windows with MinGW, and runs programs under Wine. `make test-windows` runs it.
set -eux
source=$PWD
mkdir -p "$OUT/windows" && cd "$OUT/windows"
export WINEPREFIX="$PWD/wine" WINEDEBUG=-all WINEDLLOVERRIDES="mscoree=;mshtml="
WINEPATH="$PWD/stage/bin;$(dirname "$(x86_64-w64-mingw32-gfortran -print-file-name=libgfortran-5.dll)")"
export WINEPATH
set -- -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_C_COMPILER=x86_64-w64-mingw32-gcc -DCMAKE_Fortran_COMPILER=x86_64-w64-mingw32-gfortran

cmake -S "$source" -B library "$@" -DCMAKE_INSTALL_PREFIX="$PWD/stage"
cmake --build library
cmake --install library >/dev/null
cmake -S "$source/c_examples" -B examples "$@" -DCMAKE_PREFIX_PATH="$PWD/stage"
cmake --build examples >/dev/null

# Rust's standard library takes the seeds of its hash tables from a DLL that Wine has had since 8.12.
cat >seeds.c <<'END'
__declspec(dllimport) unsigned char __stdcall SystemFunction036(void *, unsigned long);
__declspec(dllexport) int __stdcall ProcessPrng(void *bytes, unsigned long long n) { return SystemFunction036(bytes, n); }
END
x86_64-w64-mingw32-gcc -shared seeds.c -ladvapi32 -o stage/bin/bcryptprimitives.dll

for file in "$source"/c_examples/*.c "$source"/c_examples/*.f90; do
    name=$(basename "${file%.*}")
    wine "examples/${name}_${file##*.}.exe" | tr -d '\r' | diff "${file%.*}.out" -
done
for name in environment solvers steps; do
    x86_64-w64-mingw32-gcc -std=c99 -Wall -Wextra -Werror -Istage/include "$source/ffi_tests/$name.c" -Lstage/lib -lquasiwalk -o test.exe
    wine test.exe
done
