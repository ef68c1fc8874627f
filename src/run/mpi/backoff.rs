//! Waiting without blocking.

use std::time::Duration;

/// Sleeps between polls: briefly after news, and then longer, so as to leave the core to the tasks.
pub(super) struct Backoff(Duration);

impl Backoff {
    const SHORTEST: Duration = Duration::from_micros(40);
    const LONGEST: Duration = Duration::from_millis(4);

    pub fn new() -> Self {
        Self(Self::SHORTEST)
    }

    pub fn next(&mut self, news: bool) -> Duration {
        if news {
            self.0 = Self::SHORTEST;
            return Duration::ZERO;
        }
        let wait = self.0;
        self.0 = Self::LONGEST.min(2 * wait);
        wait
    }
}
