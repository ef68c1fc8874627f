#!/bin/sh
# Usage: mpi.sh openmpi|mpich SEED...
# Tests the copy in $STAGE on this host's ranks, with one fault for each seed. `make test-mpi` runs it.
# shellcheck disable=SC2086 # lists of flags
set -eux
flavour=$1 source=$PWD
shift
rm -rf "$OUT/mpi" && mkdir "$OUT/mpi" && cd "$OUT/mpi"
export LD_LIBRARY_PATH="$STAGE/lib"
case $flavour in
openmpi) run="timeout 120 mpirun.openmpi --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo" ;;
mpich) run="timeout 300 mpirun.mpich -launcher fork -hosts localhost" ;;
esac
c="mpicc.$flavour -std=c99 -pedantic -Wall -Wextra -Werror -O1 -I$STAGE/include"
fortran="mpif90.$flavour -std=f2008 -Wall -Wextra -Werror"
libraries="-L$STAGE/lib -lquasiwalk -lm"

# Recovery makes mpirun's exit code meaningless, so count the ranks that say they passed.
# MPICH does not buffer their output, so two may share a line.
passes() {
    expected=$1
    shift
    $run "$@" >output </dev/null || cat output
    test "$(grep -xE '(ok)+' output | grep -o ok | grep -c ok)" = "$expected"
}

$c "$source/ffi_tests/mpi/healthy.c" $libraries -o healthy
for ranks in 1 2 3 7 32; do
    passes $ranks -n $ranks ./healthy
done
$c -pthread "$source/ffi_tests/mpi/plane.c" $libraries -o plane
passes 3 -n 3 ./plane
$c -pthread "$source/ffi_tests/mpi/guest.c" $libraries -o guest
passes 4 -n 4 ./guest
passes 4 -n 4 ./guest single

$fortran -c "$STAGE/include/quasiwalk.f90" "$STAGE/include/quasiwalk_mpi.f90"
$fortran "$source/ffi_tests/mpi/plain_module.f90" quasiwalk.o quasiwalk_mpi.o $libraries -o plain_module
passes 3 -n 3 ./plain_module
for file in "$source"/c_examples/mpi/*.c "$source"/c_examples/mpi/*.f90; do
    case $file in
    *.c) $c "$file" $libraries -o example ;;
    *) $fortran "$file" quasiwalk.o quasiwalk_mpi.o $libraries -llapack -o example ;;
    esac
    $run -n 3 ./example </dev/null | diff "${file%.*}.out" -
done
[ "$flavour" = openmpi ] || exit 0

case $(mpirun.openmpi --version) in
*\ 4.*) run="$run --enable-recovery --mca async_mpi_finalize 1" ;;
*) run="$run --with-ft ulfm --mca async_mpi_finalize 1" ;;
esac
$c -pthread "$source/ffi_tests/mpi/faults.c" $libraries -lrt -o faults
for seed; do
    passes 3 -n 4 ./faults "$seed"
done
passes 3 -n 4 ./faults 9 drop
passes 2 -n 3 ./plane audit
passes 2 -n 3 ./plane field

# The command: rank 0 is killed once its checkpoint has grown, and other ranks finish the run.
sed 's/1e-5/4e-6\ncuts = "trees"/' "$source/examples/problems/kpp.toml" >kpp.toml
"$COMMAND" run kpp.toml --json --out serial.csv >serial.json
cat >doomed <<'END'
#!/bin/sh
"$@" &
if [ "$OMPI_COMM_WORLD_RANK" = 0 ]; then
    while [ "$(stat -c %s saved 2>/dev/null || echo 0)" -lt 100 ] && kill -0 $!; do sleep 0.02; done
    kill -KILL $!
fi
wait
END
$run -n 3 sh doomed "$COMMAND" run kpp.toml --json --mpi --patience 0.5 --checkpoint saved </dev/null >killed.json 2>killed.txt || true
test ! -s killed.json
grep 'rank 0 has been silent' killed.txt
$run -n 2 "$COMMAND" run kpp.toml --json --mpi --threads 2 --checkpoint saved --out ranks.csv </dev/null | diff serial.json -
cmp serial.csv ranks.csv

# All ranks go back to revision 1 for a checkpoint of the release, which only rank 0 reads.
cp "$source/tests/stored/pdd.checkpoint" released
"$COMMAND" run "$source/tests/stored/pdd.toml" --json --checkpoint released >released.json
$run -n 2 "$COMMAND" run "$source/tests/stored/pdd.toml" --json --mpi --checkpoint released </dev/null | diff released.json -
cmp "$source/tests/stored/pdd.checkpoint" released
