//! Where a RAW file keeps the records that an export changes.

use gridshape_common::Result;

use super::header;
use super::sections::{self, Section};
use crate::read::fields::Line;
use crate::summary::Summary;

/// A RAW file's records as they are written, duplicates included.
pub(crate) struct Layout<'a> {
    pub revision: u32,
    pub buses: Vec<Line<'a>>,
    pub generators: Vec<Line<'a>>,
}

pub(crate) fn read(text: &str) -> Result<Layout<'_>> {
    let unheard = &mut Summary::default();
    let (header, body) = header::read(text, unheard)?;
    let mut sections = sections::read(body, header.revision, unheard)?.0;
    let mut lines = |section| sections.remove(&section).into_iter().flatten().flatten().collect();
    Ok(Layout {
        revision: header.revision,
        buses: lines(Section::Bus),
        generators: lines(Section::Generator),
    })
}
