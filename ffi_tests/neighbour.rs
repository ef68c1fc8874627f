//! A second Rust library, with a runtime of its own, for a host to link beside ours.

#[unsafe(no_mangle)]
pub extern "C" fn neighbour_catches_its_panic() -> bool {
    std::panic::set_hook(Box::new(|_| {}));
    std::panic::catch_unwind(|| panic!()).is_err()
}
