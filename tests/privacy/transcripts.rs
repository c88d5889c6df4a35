//! Transcripts that are cut, resumed, damaged or of another study.

use super::{Desk, PRICED, findings, within};

#[test]
fn a_transcript_of_another_study_is_refused() {
    let desk = Desk::new(PRICED);
    desk.solve("");
    for (old, new) in [("north", "nord"), ("[2, 3, 12]", "[2, 3, 5]"), ("rocof = 0.01", "rocof = 0.011")] {
        desk.write("study.toml", &PRICED.replace(old, new));
        desk.run("audit study.toml run.jsonl").exits(2).says("another study");
    }
}

#[test]
fn a_partial_transcript_is_audited_as_far_as_it_goes() {
    let desk = Desk::new(PRICED);
    desk.solve("--privacy plain");
    let (whole, text) = (desk.audit("--effort 0"), desk.read("run.jsonl"));
    let lines: Vec<&str> = text.lines().collect();
    let audit_of = |parts: &[&[&str]]| {
        desk.write("run.jsonl", &parts.concat().join("\n"));
        desk.audit("--effort 0")
    };
    assert_eq!(audit_of(&[&lines[..20], &lines[10..]]), whole, "rounds that a checkpoint undid count once");

    let empty = audit_of(&[&lines[..1]]);
    assert!(findings(&empty, "").iter().all(|finding| finding["estimate"].is_null()));
    assert!(empty["notes"].to_string().contains("ends before a result"));

    let headless = audit_of(&[&lines[..1], &lines[5..]]);
    assert!(headless["notes"].to_string().contains("lacks some rounds"));
    assert!(findings(&headless, "price.damping").into_iter().all(|price| within(price, 0.05)));

    desk.write("run.jsonl", &text.replacen("\"sums\":\"00000000000000000000000000000000", "\"sums\":\"", 1));
    desk.run("audit study.toml run.jsonl").exits(2).says("round 0");
}
