//! Detailed studies against an independent implementation in NumPy.

use crate::support::{data, finish, python};

fn script(name: &str, args: &[&str]) {
    let path = format!("{}/tests/verifying/{name}", env!("CARGO_MANIFEST_DIR"));
    let mut command = python();
    command.env("PYTHONPATH", data("reference")).args([&path, env!("CARGO_BIN_EXE_gridshape"), &data("")]);
    println!("{}", finish(command.args(args)).exits(0).stdout);
}

#[test]
#[ignore = "needs Python and the public cases"]
fn the_public_cases_agree_with_the_reference() {
    script("agreement.py", &[]);
}

#[test]
#[ignore = "needs Python and the public grids"]
fn no_converged_result_fails_the_independent_check() {
    script("trials.py", &["--count", &std::env::var("GRIDSHAPE_TRIALS").unwrap_or("4".into())]);
}
