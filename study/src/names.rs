//! The names of sites, which become the names of folders, certificates and containers.

use std::ops::RangeInclusive;

use gridshape_common::{Error, Result};

/// The longest label in DNS and in Kubernetes.
const LONGEST_SITE_NAME: usize = 63;
/// Room for any title or company name.
const LONGEST_LABEL: usize = 200;

/// Marks that words need but that Unicode does not count as letters: combining accents, the viramas and
/// nuktas of Indic scripts, Thai, Lao, Myanmar and Khmer signs, and the voicing marks of kana.
const MARKS: [RangeInclusive<char>; 7] = [
    '\u{300}'..='\u{36f}',
    '\u{93c}'..='\u{dca}',
    '\u{e47}'..='\u{e4e}',
    '\u{ec8}'..='\u{ecc}',
    '\u{1037}'..='\u{103a}',
    '\u{17c9}'..='\u{17d3}',
    '\u{3099}'..='\u{309a}',
];

/// Refuses a site name that could not safely name a folder, a certificate or a container.
pub fn check_site_name(name: &str) -> Result<()> {
    let allowed = |c: char| c.is_alphanumeric() || " -_.".contains(c) || MARKS.iter().any(|m| m.contains(&c));
    let cause = if name.is_empty() {
        "a site's name is empty".to_owned()
    } else if name.chars().count() > LONGEST_SITE_NAME {
        format!("a site's name has {} characters, and the limit is {LONGEST_SITE_NAME}", name.chars().count())
    } else if let Some(other) = name.chars().find(|&c| !allowed(c)) {
        format!("the site name {name:?} holds {other:?}")
    } else if !name.starts_with(char::is_alphanumeric) {
        format!("the site name {name:?} does not start with a letter or a digit")
    } else if name.ends_with(['.', ' ']) {
        format!("the site name {name:?} ends with a dot or a space")
    } else {
        return Ok(());
    };
    Err(Error::input(cause).remedy(
        "site names also name folders and certificates: use letters and digits, with spaces, '-', '_' or '.' \
         between them",
    ))
}

/// Refuses the name of a study, an operator, a generator or an event unless it is one short line of text.
pub(crate) fn check_label(whose: &str, label: &str) -> Result<()> {
    let fault = if label.trim().is_empty() {
        "is empty"
    } else if label.chars().count() > LONGEST_LABEL {
        "is too long"
    } else if label.contains(char::is_control) {
        "holds a control character"
    } else {
        return Ok(());
    };
    Err(Error::input(format!("the {whose}'s name {fault}"))
        .remedy(format!("write one line of at most {LONGEST_LABEL} characters")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_in_any_script_pass() {
        for name in ["bus-2", "Þórshöfn 2", "7", "a.b_c", "东山", "दिल्ली", "Cafe\u{301}", &"é".repeat(63)]
        {
            assert!(check_site_name(name).is_ok(), "{name}");
        }
    }

    #[test]
    fn names_that_would_act_are_refused() {
        let long = "x".repeat(64);
        for name in ["", "..", "a/b", "a\\b", "-rf", "=1+1", "<b>", "a.", "a ", " a", "a\nb", "$HOME", &long]
        {
            assert!(check_site_name(name).is_err(), "{name}");
        }
    }
}
