//! The `migflux` binary.

fn main() -> std::process::ExitCode {
    migflux::main(std::env::args_os()).into()
}
