use std::path::Path;

use super::*;

fn header(seed: u64) -> Header {
    let terms = pb::Terms { sites: 1, even_split_cost: 0.1 + 0.2, ..Default::default() };
    Header::new(vec!["Þórshöfn".to_owned()], &terms, &Plan::new(Privacy::Masked, 1, seed))
}

fn round(number: u64, sums: Option<&[u8]>) -> Entry {
    let answer = sums.map(|sums| pb::Answer { sums: sums.to_vec(), ..Default::default() });
    Entry::Round(RoundTrip::new(number, vec![Some(pb::Round::default())], vec![answer]))
}

fn append(path: &Path, entries: &[Entry]) {
    let mut writer = Writer::resume(path, &header(0)).unwrap();
    entries.iter().for_each(|entry| writer.record(entry).unwrap());
}

#[test]
fn a_resumed_transcript_reads_back_without_its_torn_line() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/transcript.jsonl");
    let entries = [round(0, Some(&[0, 15, 240])), round(1, Some(&[1])), round(2, Some(&[2]))];
    append(&path, &entries);
    let text = std::fs::read_to_string(&path).unwrap();
    assert!(text.contains("\"000ff0\""));
    std::fs::write(&path, &text[..text.len() - 9]).unwrap();
    assert!(Transcript::read(&path).unwrap_err().to_string().contains("transcript.jsonl:4: "));

    append(&path, &entries[2..]);
    assert_eq!(Transcript::read(&path).unwrap(), Transcript { header: header(0), entries: entries.to_vec() });
    assert!(Writer::resume(&path, &header(1)).unwrap_err().cause().contains("not the transcript"));
}

#[test]
fn rounds_that_were_undone_or_cut_short_are_left_out() {
    let lines = [(0, Some(1)), (1, Some(2)), (2, Some(3)), (3, None), (1, Some(4)), (2, None)];
    let entries = lines.map(|(number, byte)| round(number, byte.as_ref().map(std::slice::from_ref))).to_vec();
    let transcript = Transcript { header: header(0), entries };
    let byte = |round: &&RoundTrip| round.received[0].as_ref().unwrap().sums[0];
    assert_eq!(transcript.rounds().iter().map(byte).collect::<Vec<_>>(), [1, 4]);
}

#[test]
fn other_files_are_refused_and_a_resaved_one_is_not() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("transcript.jsonl");
    append(&path, &[round(0, Some(&[1])), Entry::Sent { site: 0, message: Box::default() }]);
    let (text, clean) = (std::fs::read_to_string(&path).unwrap(), Transcript::read(&path).unwrap());
    let read = |text: &str| {
        std::fs::write(&path, text).unwrap();
        Transcript::read(&path).map_err(|error| error.to_string())
    };
    assert_eq!(read(&format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"))), Ok(clean));
    assert!(read(&text).is_ok() && may_replace(&path));
    assert!(read("format = 1\n").is_err() && !may_replace(&path));
    assert!(read("").unwrap_err().contains("empty"));
    assert!(read("{\"format\": 2}").unwrap_err().contains("format is 2"));
    assert!(read(&text.replace("\"01\"", "\"0g\"")).unwrap_err().contains("hexadecimal"));
    assert!(read(&text.replace("\"site\":0", "\"site\":1")).unwrap_err().contains("other sites"));
}
