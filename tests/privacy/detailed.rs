//! Privacy in a detailed study.

use gridshape::DetailedStudy;

use super::{Desk, PRICED};

fn generated() -> DetailedStudy {
    DetailedStudy::generate(16, 4, 1).unwrap()
}

#[test]
fn sealed_audit_and_sweep_refuse_a_detailed_study_with_the_reason() {
    let (desk, paper) = (Desk::new(&generated().to_toml(&[])), Desk::new(PRICED));
    paper.solve("");
    desk.write("run.jsonl", &paper.read("run.jsonl"));
    desk.run("solve study.toml --privacy sealed").exits(2).says("needs each site's settings");
    desk.run("provision study.toml --privacy sealed --out run").exits(2).says("sealed");
    for command in ["audit study.toml run.jsonl", "sweep study.toml --epsilon 4 --out out"] {
        desk.run(command).exits(2).says("study.toml").says("knows only the paper's problem");
    }
    assert!(["run", "out"].iter().all(|folder| !desk.0.path().join(folder).exists()));
}
