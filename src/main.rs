//! The `polysip` command.

fn main() -> std::process::ExitCode {
    polysip::cli::run(std::env::args_os().collect()).into()
}
