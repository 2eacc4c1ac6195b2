//! The `migflux` binary.

use std::process::ExitCode;
use std::sync::Mutex;

static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

fn main() -> ExitCode {
    migflux_api::Cleanup::on_signals();
    // Readers turn their libraries' panics on damaged files into errors, so a panic is news only
    // if it gets this far.
    std::panic::set_hook(Box::new(|panic| {
        LAST_PANIC.lock().into_iter().for_each(|mut last| *last = panic.to_string());
    }));
    let code =
        std::panic::catch_unwind(|| migflux_cli::main(std::env::args_os())).unwrap_or_else(|_| {
            LAST_PANIC
                .lock()
                .into_iter()
                .for_each(|last| eprintln!("error: a bug in migflux {last}"));
            101
        });
    code.into()
}
