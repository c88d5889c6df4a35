//! A DYR file's records: `bus 'MODEL' id values… /`, each on one line or several.
//!
//! powerio-tx's reader refuses records with no bus number and takes what follows a slash for the next record,
//! and it knows no model, so it is not used.

use std::cell::Cell;
use std::ops::RangeInclusive;

use gridshape_common::{Error, Result};

use super::models::{self, Family, Kind};
use super::values::Reading;
use crate::dynamics::governors::Values;
use crate::read::fields::Line;

/// The fields before a record's values: its bus, model and id.
const HEAD: usize = 3;
/// A user model's wrapper has the model's name after those, and six numbers: its class, and counts.
const WRAPPED_HEAD: usize = 10;
/// The classes of user model that tell all that is needed of one: stabiliser, exciter, and the two limiters.
const CLASSES: [(f64, Kind); 4] =
    [(3.0, Kind::Auxiliary), (4.0, Kind::Exciter), (9.0, Kind::Auxiliary), (10.0, Kind::Auxiliary)];

pub(crate) struct Record<'a> {
    /// All its fields.
    fields: Line<'a>,
    /// Its first and last line.
    pub lines: RangeInclusive<usize>,
    /// The model's name, in capitals.
    pub(super) name: String,
    pub(super) kind: Kind,
}

/// What a file holds.
#[derive(Default)]
pub(crate) struct Contents<'a> {
    pub records: Vec<Record<'a>>,
    /// The lines of text that belong to no record.
    pub(super) headings: Vec<usize>,
    /// The lines on which a second record follows a slash, where it is a comment.
    pub(super) hidden: Vec<usize>,
    /// The first lines of the records that run into the next with no slash.
    pub(super) unclosed: Vec<usize>,
}

impl<'a> Record<'a> {
    fn new(fields: Line<'a>, last_line: usize) -> Self {
        let mut record =
            Self { lines: fields.number..=last_line, fields, name: String::new(), kind: Kind::Unknown };
        record.name = record.fields.text(if record.is_wrapped() { 4 } else { 2 }).to_uppercase();
        record.kind = models::kind(&record.name);
        if matches!(record.kind, Kind::Unknown) && record.fields.text(2).eq_ignore_ascii_case("USRMDL") {
            let class = CLASSES.iter().find(|(class, _)| Some(*class) == record.fields.number_at(5));
            record.kind = class.map_or(Kind::Unknown, |(_, kind)| *kind);
        }
        record
    }

    fn is_wrapped(&self) -> bool {
        self.fields.text(2).to_uppercase().starts_with("USR")
    }

    fn head(&self) -> usize {
        if self.is_wrapped() { WRAPPED_HEAD } else { HEAD }
    }

    pub(super) fn line(&self) -> usize {
        *self.lines.start()
    }

    /// The model as the summary names it.
    pub(super) fn model(&self) -> String {
        match self.is_wrapped() {
            true => format!("{} ({})", self.name, self.fields.text(2).to_uppercase()),
            false => self.name.clone(),
        }
    }

    /// The bus and id of the unit that it is for, if it could be for one.
    pub fn unit(&self) -> Option<(u64, String)> {
        self.named(1, 3).filter(|_| !matches!(self.kind, Kind::Load))
    }

    /// The second machine that its turbine drives, if it is a governor that names one.
    pub fn second_shaft(&self) -> Option<(u64, String)> {
        let Kind::Governor(model) = self.kind else { return None };
        let names_one = model.family == Family::Steam && Reading::new(self, model).value(1) != 0.0;
        self.named(self.head() + 1, self.head() + 2).filter(|_| names_one)
    }

    fn named(&self, bus: usize, id: usize) -> Option<(u64, String)> {
        let bus = self.fields.number_at(bus).filter(|bus| bus.fract() == 0.0 && *bus >= 0.0)?;
        Some((bus as u64, self.fields.text(id).to_uppercase()))
    }

    /// How many values it has.
    pub(super) fn len(&self) -> usize {
        self.fields.fields.len().saturating_sub(self.head())
    }

    /// The value at a `position` counted from 1, or not a number.
    pub(super) fn value(&self, position: usize) -> f64 {
        self.fields.number_at(self.head() + position).unwrap_or(f64::NAN)
    }

    /// Applies `read` to the values, and refuses the record if one that was used is not a number.
    pub(super) fn with_values<T>(&self, read: impl FnOnce(Values) -> T) -> Result<T> {
        let missing = Cell::new(None);
        let result = read(&|position| {
            let value = self.value(position);
            missing.set(missing.get().or(value.is_nan().then_some(position)));
            value
        });
        let Some(position) = missing.get() else { return Ok(result) };
        let found = match self.fields.text(self.head() + position) {
            "" => "missing".to_owned(),
            text => format!("{text:?}, not a number"),
        };
        Err(Error::input(format!("value {position} of this {} record is {found}", self.model()))
            .remedy("correct the record"))
    }

    /// Refuses a unit's record that gives its bus by name, since it would be lost.
    fn check_bus(&self) -> Result<()> {
        // A FACTS device goes by a name of its own.
        let is_facts = self.model() == "CSTCNT" || self.model().starts_with("SVSMO3");
        if self.unit().is_some() || is_facts || matches!(self.kind, Kind::Unknown | Kind::Load) {
            return Ok(());
        }
        let (model, bus) = (self.model(), self.fields.text(1));
        Err(Error::input(format!("field 1 of this {model} record is {bus:?}, not a bus number"))
            .at_line(self.line())
            .remedy("write the bus's number there; PSS/E does so when it saves dynamics data by number"))
    }
}

fn names_machine_or_governor(text: &str) -> bool {
    text.starts_with(char::is_alphabetic)
        && matches!(models::kind(&text.to_uppercase()), Kind::Machine(_) | Kind::Governor(_))
}

/// Whether a record begins with these fields: a model's name in second place, quoted or after a bus number.
fn begins_record(line: &Line) -> bool {
    let name = line.text(2);
    let known = || !matches!(models::kind(&name.to_uppercase()), Kind::Unknown);
    let is_name = name.len() > 2 && name.starts_with(char::is_alphabetic);
    is_name && (line.is_quoted(2) || (line.number_at(1).is_some() && known()))
}

/// Whether `text` has the record of a machine or a governor.
pub(crate) fn looks_like(text: &str) -> bool {
    let named = |line: Line| {
        line.is_quoted(2) && line.number_at(1).is_some() && names_machine_or_governor(line.text(2))
    };
    text.lines().any(|line| named(Line::split(0, line)))
}

fn unclosed(record: &Line) -> Error {
    Error::input("this record has no closing slash; the file may be cut short")
        .at_line(record.number)
        .remedy("get the whole file, or end the record with /")
}

pub(crate) fn read(text: &str) -> Result<Contents<'_>> {
    let (mut contents, mut open) = (Contents::default(), None::<Line>);
    let is_remark = |line: &str| ["@!", "!", "#"].iter().any(|mark| line.trim_start().starts_with(mark));
    for (number, text) in (1..).zip(text.lines()).filter(|(_, line)| !is_remark(line)) {
        let mut line = Line::split(number, text);
        if line.open_quote {
            return Err(Error::input("a quote is never closed")
                .at_line(number)
                .remedy("close it, or get the whole file"));
        }
        let ends = line.comment;
        if !line.fields.is_empty() && ends.is_some_and(|rest| begins_record(&Line::split(number, rest))) {
            contents.hidden.push(number);
        }
        match open.take_if(|open| begins_record(&line) && (open.fields.len() > 2 || !begins_record(open))) {
            Some(earlier) if begins_record(&earlier) => contents.add_unclosed(earlier, &line)?,
            heading => contents.headings.extend(heading.map(|heading| heading.number)),
        }
        match &mut open {
            // A comma that begins a line only parts it from the line before.
            Some(record) => {
                record.fields.extend(line.fields.drain(usize::from(text.trim_start().starts_with(','))..))
            }
            None => open = Some(line).filter(|line| !line.fields.is_empty()),
        }
        if let Some(fields) = open.take_if(|_| ends.is_some()) {
            contents.add(fields, number)?;
        }
    }
    match open {
        Some(last) if last.number_at(1).is_some() || begins_record(&last) => return Err(unclosed(&last)),
        heading => contents.headings.extend(heading.map(|heading| heading.number)),
    }
    Ok(contents)
}

impl<'a> Contents<'a> {
    /// Adds a record that has no slash before the `next`. A simulator would lose that one, so where it is a machine or
    /// a governor, the file does not say which grid is meant.
    fn add_unclosed(&mut self, fields: Line<'a>, next: &Line) -> Result<()> {
        if matches!(Record::new(next.clone(), next.number).kind, Kind::Machine(_) | Kind::Governor(_)) {
            return Err(unclosed(&fields));
        }
        self.unclosed.push(fields.number);
        self.add(fields, next.number - 1)
    }

    fn add(&mut self, fields: Line<'a>, last_line: usize) -> Result<()> {
        let record = Record::new(fields, last_line);
        let mut later = record.fields.fields.iter().skip(if record.is_wrapped() { 4 } else { 2 });
        if later.any(|field| names_machine_or_governor(&field.text)) {
            return Err(unclosed(&record.fields));
        }
        if record.fields.number_at(1).is_none() && !begins_record(&record.fields) {
            self.headings.push(record.line());
            return Ok(());
        }
        record.check_bus()?;
        self.records.push(record);
        Ok(())
    }
}
