//! The `gridshape` command.

fn main() -> std::process::ExitCode {
    gridshape::commands::main()
}
