PREFIX ?= /usr/local
# Under PREFIX, unless it begins with a slash.
LIBDIR ?= lib
FEATURES ?= capi
ifeq ($(origin FC),default)
FC := gfortran
endif

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
MAJOR := $(firstword $(subst ., ,$(VERSION)))
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
OUT := $(TARGET)/make
STAGE := $(OUT)/stage
TOOLS := $(TARGET)/python/bin
LIBS := $(if $(findstring mpi,$(FEATURES)),$(filter -L% -l%,$(shell $(or $(MPICC),mpicc) -show))) -lpthread -ldl -lm
BOARD := thumbv7em-none-eabihf
export CC FC OUT STAGE TARGET

.NOTPARALLEL:
.PHONY: library install install-built firmware headers known-answers api packages lint test test-rust test-long \
	stage-mpi test-installed test-released test-units test-cmake test-targets test-package test-mpi test-mpich test-windows bench-peers bench-mpi

library:
	cargo rustc --locked --lib --release --features files,$(FEATURES) --crate-type staticlib,cdylib \
		-- -C link-arg=-Wl,-soname,libquasiwalk.so.$(MAJOR)
	mkdir -p "$(OUT)"
	LD="$(LD)" AR="$(AR)" packaging/isolate-archive "$(TARGET)/release" "$(OUT)"

# Linux needs no CMake.
ifeq ($(shell uname -s),Linux)
install: library install-built
else
install:
	cmake -S . -B "$(OUT)/cmake-build" -DCMAKE_INSTALL_PREFIX="$(PREFIX)" -DCMAKE_INSTALL_LIBDIR="$(LIBDIR)" \
		-DQUASIWALK_MPI=$(if $(findstring mpi,$(FEATURES)),ON,OFF)
	cmake --build "$(OUT)/cmake-build"
	DESTDIR="$(DESTDIR)" cmake --install "$(OUT)/cmake-build"
endif

install-built:
	DESTDIR="$(DESTDIR)" PREFIX="$(PREFIX)" LIBDIR="$(LIBDIR)" VERSION=$(VERSION) FEATURES=$(FEATURES) LIBS="$(LIBS)" \
		packaging/install "$(TARGET)/release/libquasiwalk.so" "$(OUT)/libquasiwalk.a"

# The outliner sees every solver, and its small gains are losses where only a few are linked.
firmware:
	mkdir -p "$(OUT)"
	tools/cross-cargo $(BOARD) rustc --lib --profile embedded --no-default-features \
		--features panic-handler --crate-type staticlib -- -C llvm-args=-outliner-benefit-threshold=32
	tools/link-firmware c_examples/firmware/main.c "$(OUT)/firmware.elf"
	for name in normals exit_time trees; do \
		tools/link-firmware c_examples/firmware/$$name.c "$(OUT)/firmware_$$name.elf" || exit; done
	arm-none-eabi-size "$(OUT)"/firmware*.elf

headers:
	cp "$$(cargo check --features headers --message-format json | \
		sed -n '/quasiwalk@\|#$(VERSION)"/s/.*"out_dir":"\([^"]*\/quasiwalk-[^"]*\)".*/\1/p')/quasiwalk.h" include
	python3 tools/fortran_abi.py module < include/quasiwalk.h > include/quasiwalk/abi.f90

known-answers:
	cargo test --features cli,headers,mpi --lib known_answers::tests::rewrite -- --ignored

# What programs depend on. `make lint` fails if a line of api/ no longer holds, or one is missing.
record-api = RUSTDOCFLAGS=-Dwarnings cargo doc --no-deps --features cli,mpi && mkdir -p "$(1)" && \
	python3 tools/public_api.py rust "$(TARGET)/doc/quasiwalk" > "$(1)/rust.txt" && \
	python3 tools/public_api.py fortran include > "$(1)/fortran.txt" && \
	python3 tools/fortran_abi.py record < include/quasiwalk.h > "$(1)/c.txt"

api:
	$(call record-api,$(OUT)/api)
	python3 tools/public_api.py extend api "$(OUT)/api"

# Much of each stage keeps only one core busy, so two lanes run side by side. The tests of lost ranks go
# by the clock, and run alone. Incremental builds and debugging symbols would only cost time here.
# The library begins to build while packages install. If it lacked one, `test-installed` builds it again.
test: export CARGO_INCREMENTAL = 0
test: export CARGO_PROFILE_DEV_DEBUG = 0
test:
	cargo fetch --locked
	$(MAKE) library & early=$$!; $(MAKE) packages || { wait; exit 1; }; \
		$(MAKE) lint test-rust test-units & checks=$$!; wait $$early; \
		$(MAKE) test-installed test-cmake test-targets test-released test-package; builds=$$?; wait $$checks && test $$builds = 0
	$(MAKE) test-mpi

packages:
	tools/install-packages test

lint:
	cargo fmt --check
	python3 tools/check_imports.py
	rustfmt --check --edition 2024 ffi_tests/neighbour.rs ffi_tests/no_std_user/src/lib.rs
	cargo clippy --locked --all-targets --all-features -- -D warnings
	for features in "" capi panic-handler std std,capi files cli capi,mpi; do \
		cargo clippy --no-default-features --features "$$features" -- -D warnings || exit; done
	$(call record-api,$(OUT)/api)
	python3 tools/public_api.py check api "$(OUT)/api"
	$(TOOLS)/ruff check --quiet .
	$(TOOLS)/ruff format --check --quiet .
	$(TOOLS)/mypy --strict --ignore-missing-imports --cache-dir "$(OUT)/mypy" tools benches/peers
	shellcheck .ci/run packaging/install packaging/isolate-archive ffi_tests/*.sh $$(grep -l '^#!/bin/sh' tools/* -s)

stage-mpi:
	$(MAKE) install FEATURES=capi,mpi PREFIX="$(STAGE)-mpi"

test-installed:
	rm -rf "$(STAGE)"
	$(MAKE) install PREFIX="$(STAGE)"
	ffi_tests/installed.sh

test-released:
	ffi_tests/released.sh

test-rust:
	$(patsubst %,QUASIWALK_ARCHIVE="%",$(wildcard $(STAGE)/lib/libquasiwalk.a)) cargo test --no-fail-fast --features cli,headers,mpi --test '*'
	cargo test --features cli,headers,mpi --doc

# This build has overflow checks, and shows that a debug build gives the same bits.
test-units:
	cargo test --profile dev --features files,mpi --lib

test-cmake: stage-mpi
	STAGE="$(STAGE)-mpi" ffi_tests/cmake.sh

test-long:
	cargo test --features cli,headers,mpi --test trees --test pdd --test guided --test paths --test fronts \
		--test nested --test whole_paths --test single --test ground_states --test vibronic --test vibronic_files -- --ignored
	THOROUGH=1 $(MAKE) test-installed test-cmake test-targets test-package
	$(MAKE) test-mpi SEEDS="$$(seq -s ' ' 0 49)"

# Each stage and each kind of fault, between them.
SEEDS ?= 0 1 2 3 7
test-mpi: stage-mpi
	cargo test --no-run --features cli,headers,mpi --test command
	STAGE="$(STAGE)-mpi" COMMAND="$(TARGET)/debug/quasiwalk" ffi_tests/mpi.sh openmpi $(SEEDS)

test-mpich:
	tools/install-packages mpich
	MPICC=mpicc.mpich CARGO_TARGET_DIR="$(TARGET)/mpich" $(MAKE) install FEATURES=capi,mpi PREFIX="$(STAGE)-mpich"
	STAGE="$(STAGE)-mpich" ffi_tests/mpi.sh mpich

test-windows:
	tools/install-packages windows
	ffi_tests/windows.sh

test-targets: firmware
	ffi_tests/targets.sh
	ffi_tests/walkthrough_firmware.sh

test-package:
	ffi_tests/package.sh

PEER_CFLAGS := -O3 -DHAVE_INLINE -Wall -Wextra -Werror
build-bench = cp "$$(cargo bench --features cli,mpi --bench $(1) --no-run 2>&1 | tee -a /dev/stderr | \
	sed -n 's/.*Executable.*(\(.*\))/\1/p')" "$(OUT)/$(1)"
build-sequences = $(CXX) $(PEER_CFLAGS) -march=native -isystem $(TOOLS)/../include benches/peers/sequences.cpp $(2) \
	-lgsl -lmvec $(LIBS) -L$(TOOLS)/../lib -Wl,-rpath,$(TOOLS)/../lib,--no-as-needed -l:libmkl_intel_lp64.so.3 \
	-l:libmkl_sequential.so.3 -l:libmkl_core.so.3 -o "$(OUT)/$(1)"

bench-peers: library
	tools/install-packages bench
	mkdir -p "$(OUT)"
	$(call build-bench,ours)
	$(CC) $(PEER_CFLAGS) benches/peers/kpp_recursive.c -lgsl -lm -o "$(OUT)/kpp_recursive"
	$(CC) $(PEER_CFLAGS) benches/peers/dpttrs.c -llapack -lm -o "$(OUT)/dpttrs"
	mkdir -p "$(OUT)/release"
	git archive $$(sed -n 's/^release=//p' ffi_tests/released.sh) | tar -x -C "$(OUT)/release"
	cd "$(OUT)/release" && cargo rustc --locked --lib --release --features capi --crate-type staticlib --target-dir target
	$(call build-sequences,sequences,-Iinclude "$(OUT)/libquasiwalk.a")
	$(call build-sequences,sequences-released,-DRELEASED -I"$(OUT)/release/include" "$(OUT)/release/target/release/libquasiwalk.a")
	$(CXX) $(PEER_CFLAGS) -march=native -isystem $(TOOLS)/../include benches/peers/sde.cpp -ldl \
		-L$(TOOLS)/../lib -Wl,-rpath,$(TOOLS)/../lib,--no-as-needed -l:libmkl_intel_lp64.so.3 \
		-l:libmkl_sequential.so.3 -l:libmkl_core.so.3 -o "$(OUT)/sde"
	OPENBLAS_NUM_THREADS=1 $(TOOLS)/python benches/peers/compare.py "$(OUT)" "$(ONLY)"
	$(CC) $(PEER_CFLAGS) -march=native -ffast-math -Iinclude benches/peers/picard.c "$(OUT)/libquasiwalk.a" \
		$(LIBS) -o "$(OUT)/picard"
	$(CXX) $(PEER_CFLAGS) -march=native -Iinclude -isystem $(TOOLS)/../include benches/peers/single.cpp \
		"$(OUT)/libquasiwalk.a" -lmvec $(LIBS) -L$(TOOLS)/../lib -Wl,-rpath,$(TOOLS)/../lib,--no-as-needed \
		-l:libmkl_intel_lp64.so.3 -l:libmkl_sequential.so.3 -l:libmkl_core.so.3 -o "$(OUT)/single"
	"$(OUT)/single" "$(ONLY)"
	$(TOOLS)/python benches/peers/high_dimension.py "$(OUT)" "$(ONLY)"
	$(CC) $(PEER_CFLAGS) -Iinclude benches/peers/host.c "$(OUT)/libquasiwalk.a" $(LIBS) -o "$(OUT)/host"
	"$(OUT)/host"
	cargo build --release --features cli
	$(TOOLS)/python benches/peers/tolerances.py "$(TARGET)/release/quasiwalk" "$(ONLY)"
	$(TOOLS)/python benches/peers/guided.py "$(TARGET)/release/quasiwalk" "$(ONLY)"
	$(TOOLS)/python benches/peers/sdes.py "$(OUT)" "$(TARGET)/release/quasiwalk" "$(ONLY)"

bench-mpi:
	tools/install-packages bench
	mkdir -p "$(OUT)"
	$(call build-bench,ranks)
	mpicc.openmpi $(PEER_CFLAGS) -march=native benches/peers/scalapack.c -lscalapack-openmpi -lm -o "$(OUT)/scalapack"
	$(CC) $(PEER_CFLAGS) -march=native benches/peers/adi.c -lm -o "$(OUT)/adi"
	mpicc.openmpi $(PEER_CFLAGS) -march=native benches/peers/petsc.c \
		$$(pkg-config --cflags --libs PETSc | sed 's/-I/-isystem /g') -lm -o "$(OUT)/petsc"
	$(TOOLS)/python benches/peers/parallel.py "$(OUT)" "$(ONLY)"
