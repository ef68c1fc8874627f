#!/bin/sh
# Installs the command outside the checkout, from the packaged crate and from a git URL.
set -eux
cargo package --quiet --locked --allow-dirty --no-verify
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - | (mkdir "$scratch/repository" && tar -x -C "$scratch/repository")
cd "$scratch"
git -C repository init --quiet
git -C repository add .
git -C repository -c user.name=test -c user.email=test@example.invalid commit --quiet -m Snapshot
tar -xzf "$TARGET"/package/quasiwalk-*.crate

# Debug builds, which are quicker and check the same files.
cargo install --quiet --locked --debug --features cli --target-dir "$TARGET/installs" --root from_crate --path quasiwalk-*
cargo install --quiet --locked --debug --features cli --target-dir "$TARGET/installs" --root from_git --git "file://$scratch/repository" quasiwalk
sed 's/1e-5/1e-3/' quasiwalk-*/examples/problems/kpp.toml >kpp.toml
for root in from_crate from_git; do
    $root/bin/quasiwalk run kpp.toml | grep 'u(x = 0, t = 1) *0.51[345]'
done
