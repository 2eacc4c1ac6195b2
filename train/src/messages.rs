//! What the trainer says while it works.

use std::io::Write;

/// Progress, on standard error. A closed pipe must not stop hours of training.
pub fn say(text: std::fmt::Arguments) {
    let _ = writeln!(std::io::stderr(), "{text}");
}
