#!/bin/sh
# Installs the command outside the checkout: from the packaged crate, and if THOROUGH is set, from a git URL too.
set -eux
source=$PWD
cargo package --quiet --locked --allow-dirty --no-verify
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
tar -xzf "$TARGET"/package/quasiwalk-*.crate
sed 's/1e-5/1e-3/' quasiwalk-*/examples/problems/kpp.toml >kpp.toml

# Usage: installs ROOT SOURCE... A debug build is quicker, and checks the same files.
installs() {
    cargo install --quiet --locked --debug --features cli --target-dir "$TARGET/installs" --root "$@"
    "$1/bin/quasiwalk" run kpp.toml | grep 'u(x = 0, t = 1) *0.51[345]'
}
installs from_crate --path quasiwalk-*
[ -n "${THOROUGH:-}" ] || exit 0

mkdir repository
git -C "$source" ls-files -z --cached --others --exclude-standard | tar -c -C "$source" --null --ignore-failed-read -T - | tar -x -C repository
git -C repository init --quiet
git -C repository add .
git -C repository -c user.name=test -c user.email=test@example.invalid commit --quiet -m Snapshot
installs from_git --git "file://$scratch/repository" quasiwalk
