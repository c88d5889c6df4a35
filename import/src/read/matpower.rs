//! MATPOWER cases, versions 1 and 2.
//!
//! powerio-tx picks the first assignment to each matrix out of the text, and passes over most code in silence.
//! It does evaluate the usual conversions from ohms and kW. So it is given the matrices that MATLAB would
//! end up with, then the code, and the case is refused unless it evaluated all of that code.

use std::collections::BTreeMap;

use gridshape_common::{Error, Result};

use super::matlab::{Row, Statement};
use super::powerio::{self, Parsed};
use crate::case::Case;
use crate::summary::{Summary, count};

/// The fields that make the network. All but the last must be there.
const FIELDS: [&str; 5] = ["baseMVA", "bus", "gen", "branch", "dcline"];
/// Version 1 has no angle limits, which powerio-tx expects.
const BRANCH_COLUMNS: [usize; 2] = [11, 13];
/// A conversion that changes nothing. powerio-tx evaluates all code or none, and warns of conversions that it
/// left out, so this one makes it tell.
const PROBE: &str = "mpc.bus(:, 3) = mpc.bus(:, 3) * 1;\n";
/// The entries of `genfuel` and `gentype` for wind, solar and battery plants.
const INVERTER_KINDS: [&str; 11] = ["wind", "solar", "ess", "WT", "WS", "W3", "W4", "PV", "BA", "ES", "FW"];
/// Those for dispatchable loads, motors, DC ties and static compensators.
const OTHER_KINDS: [&str; 5] = ["dl", "DL", "MP", "DC", "SV"];
const REMEDY: &str = "in MATLAB or Octave, run savecase('plain.m', loadcase('thisfile')) and import plain.m";

#[derive(Default)]
struct Script<'a> {
    matrices: BTreeMap<&'a str, Vec<Row>>,
    code: Vec<&'a Statement>,
    /// The fuels and types of the rows of `gen`.
    kinds: Vec<(usize, &'a str)>,
}

pub(super) fn read(statements: &[Statement], summary: &mut Summary) -> Result<Case> {
    let script = Script::sort(statements)?;
    if let Some(missing) =
        FIELDS[..4].iter().find(|field| script.matrices.get(*field).is_none_or(Vec::is_empty))
    {
        return Err(script.code.first().map_or_else(
            || {
                Error::input(format!("the case has no `{missing}`; it may be cut short"))
                    .remedy("get the whole file")
            },
            |code| code.refusal(REMEDY),
        ));
    }
    let mut case = script.evaluate()?.into_case(summary)?;
    if !script.code.is_empty() {
        summary.read.push(format!("Evaluated {} after the matrices.", count(script.code.len(), "statement")));
    }
    for (row, kind) in script.kinds {
        let Some(unit) = case.units.get_mut(row) else { continue };
        unit.inverter |= INVERTER_KINDS.contains(&kind);
        unit.not_a_machine |= OTHER_KINDS.contains(&kind);
    }
    Ok(case)
}

impl<'a> Script<'a> {
    fn sort(statements: &'a [Statement]) -> Result<Self> {
        let (prefix, mut script) = (struct_prefix(statements), Self::default());
        for statement in
            statements.iter().filter(|s| !s.is_function() && s.on_one_line() != "define_constants")
        {
            let target = statement.target().and_then(|target| target.strip_prefix(prefix));
            let field = target.and_then(|target| target.split(['(', '{', '.', ' ']).next());
            match (target, field) {
                (Some("genfuel" | "gentype"), _) => {
                    script.kinds.extend(statement.strings().enumerate());
                }
                (Some(name), _) if FIELDS.contains(&name) => {
                    let rows = statement.matrix()?.ok_or_else(|| statement.refusal(REMEDY))?;
                    if let Some(code) = script.code.first() {
                        return Err(code.refusal(REMEDY));
                    }
                    script.matrices.insert(name, rows);
                }
                // Costs, names and the like have no bearing on the network.
                (_, Some("gencost" | "areas" | "area")) => {}
                (_, Some(field)) if !prefix.is_empty() && !field.is_empty() && !FIELDS.contains(&field) => {}
                _ => script.code.push(statement),
            }
        }
        Ok(script)
    }

    /// The network after all the code, or an error at the first statement that cannot be evaluated.
    fn evaluate(&self) -> Result<Parsed> {
        let (matrices, origins) = self.write_matrices();
        let run = |statements: usize| {
            let code: String =
                self.code[..statements].iter().map(|code| code.on_one_line() + ";\n").collect();
            let text = [matrices.as_str(), &code, if statements > 0 { PROBE } else { "" }].concat();
            let parsed = powerio::parse("grid.m", &text, |line| origins.get(line - 1).copied().unwrap_or(1))?;
            let skipped =
                parsed.findings.iter().any(|found| found.code() == "READ.MATPOWER.INDEXED_ASSIGNMENT");
            Ok::<_, Error>((!skipped).then_some(parsed))
        };
        run(self.code.len())?.ok_or_else(|| {
            let lengths: Vec<usize> = (1..self.code.len()).collect();
            self.code[lengths.partition_point(|&length| matches!(run(length), Ok(Some(_))))].refusal(REMEDY)
        })
    }

    /// The matrices as version 2, and for each line of that text the one that it came from.
    fn write_matrices(&self) -> (String, Vec<usize>) {
        let base = &self.matrices["baseMVA"][0];
        let (mut text, mut origins) = (format!("mpc.baseMVA = {};\n", base.values[0]), vec![base.line]);
        for (name, rows) in self.matrices.iter().filter(|(name, _)| **name != "baseMVA") {
            text += &format!("mpc.{name} = [\n");
            for row in rows {
                text.extend(row.values.iter().map(|value| format!("{value} ")));
                if *name == "branch" && row.values.len() >= BRANCH_COLUMNS[0] {
                    text += &"0 ".repeat(BRANCH_COLUMNS[1].saturating_sub(row.values.len()));
                }
                text += ";\n";
            }
            text += "];\n";
            origins.extend([1].into_iter().chain(rows.iter().map(|row| row.line)).chain([1]));
        }
        (text, origins)
    }
}

/// `mpc.`, or whatever else the case's struct is called; nothing in version 1, which has bare variables.
fn struct_prefix(statements: &[Statement]) -> &str {
    let mut prefixes = statements.iter().filter_map(|statement| statement.target()?.strip_suffix("bus"));
    prefixes
        .clone()
        .find(|prefix| prefix.ends_with('.'))
        .or(prefixes.find(|p| p.is_empty()))
        .unwrap_or("mpc.")
}
