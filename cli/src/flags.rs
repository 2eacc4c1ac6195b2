//! Libraries name an option as `stock_error`. In the command's messages that becomes its flag.

use std::sync::{PoisonError, RwLock};

/// The long flags of the subcommand that is running.
static FLAGS: RwLock<Vec<String>> = RwLock::new(Vec::new());

pub(crate) fn adopt(subcommand: &clap::Command) {
    let flags = subcommand.get_arguments().filter_map(clap::Arg::get_long);
    *FLAGS.write().unwrap_or_else(PoisonError::into_inner) = flags.map(str::to_owned).collect();
}

pub(crate) fn spell(message: impl std::fmt::Display) -> String {
    let mut message = message.to_string();
    for flag in FLAGS.read().unwrap_or_else(PoisonError::into_inner).iter() {
        message = message.replace(&format!("`{}`", flag.replace('-', "_")), &format!("--{flag}"));
    }
    message
}
