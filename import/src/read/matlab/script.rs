//! Running a script's statements.

use std::ops::ControlFlow;
use std::rc::Rc;

use gridshape_common::{Error, Result};

use super::expression::Parser;
use super::matrix::{Budget, Matrix};
use super::statements::{self, Statement};
use super::{Value, Workspace, functions};

/// A script may make this many numbers, and one more for each of its bytes.
const NUMBERS: usize = 5_000_000;
/// Running a statement counts as making this many numbers, and one more for each of its bytes.
const STATEMENT: usize = 20;
/// Blocks nest no deeper.
const DEEPEST: usize = 20;
/// Commands that change no variable. MATPOWER's constants are always defined.
const HARMLESS: [&str; 9] =
    ["define_constants", "clc", "close", "format", "disp", "display", "fprintf", "warning", "addpath"];
const OPENERS: [&str; 6] = ["if", "for", "while", "switch", "try", "parfor"];
const CLOSERS: [&str; 6] = ["end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch"];

pub(in crate::read) fn run(text: &str) -> Result<Workspace> {
    let statements = statements::split(text)?;
    let mut script = Script { workspace: Workspace::default(), budget: Budget(NUMBERS + 2 * text.len()) };
    let mut body = &statements[..];
    if let Some((header, rest)) = body.split_first().filter(|(first, _)| first.keyword().0 == "function") {
        let output =
            header.keyword().1.split_once('=').map(|(output, _)| output.trim_matches([' ', '\t', '[', ']']));
        (script.workspace.output, body) =
            (output.filter(|name| !name.contains([',', ' '])).map(Into::into), rest);
    }
    script.block(body, 0).map(|_| script.workspace)
}

struct Script {
    workspace: Workspace,
    budget: Budget,
}

impl Script {
    /// Runs `statements`, and breaks where the function returns.
    fn block(&mut self, mut statements: &[Statement], depth: usize) -> Result<ControlFlow<()>> {
        while let Some(statement) = statements.first() {
            let refuse = |why| statement.refusal(0, why);
            self.budget.spend([1, STATEMENT + statement.text.len()]).map_err(refuse)?;
            let mut length = 1;
            match statement.keyword() {
                ("if" | "for", _) if depth == DEEPEST => return Err(refuse("it is nested too deeply")),
                (kind @ ("if" | "for"), _) => {
                    let clauses = clauses(statements)?;
                    length += clauses.iter().map(|clause| clause.len()).sum::<usize>();
                    self.budget.spend([length, 0]).map_err(refuse)?;
                    let flow = match kind {
                        "if" => self.choose(&clauses, depth + 1)?,
                        _ => self.repeat(&statements[..length - 1], depth + 1)?,
                    };
                    if flow.is_break() {
                        return Ok(flow);
                    }
                }
                ("return", "") | ("function", _) => return Ok(ControlFlow::Break(())),
                ("end" | "endfunction", "") => {}
                _ => self.simple(statement)?,
            }
            statements = &statements[length..];
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The numbers that `statement` gives from its byte `at` on.
    fn numbers(&mut self, statement: &Statement, at: usize) -> Result<Rc<Matrix>> {
        match Parser::new(statement, at, &self.workspace, &mut self.budget).value()? {
            Value::Numbers(matrix) => Ok(matrix),
            Value::Texts(_) => Err(statement.refusal(at, "text is not a number")),
        }
    }

    /// Runs the first of an `if`'s clauses whose condition holds.
    fn choose(&mut self, clauses: &[&[Statement]], depth: usize) -> Result<ControlFlow<()>> {
        for clause in clauses {
            let holds = match clause[0].keyword() {
                ("else", "") => true,
                ("else", _) => return Err(clause[0].refusal(0, "`else` needs a line of its own")),
                (keyword, _) => {
                    let condition = self.numbers(&clause[0], keyword.len())?;
                    self.budget.spend(condition.size()).map_err(|why| clause[0].refusal(0, why))?;
                    condition.len() > 0 && condition.values().all(|value| value != 0.0)
                }
            };
            if holds {
                return self.block(&clause[1..], depth);
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Runs a `for` and its body, once for each column.
    fn repeat(&mut self, statements: &[Statement], depth: usize) -> Result<ControlFlow<()>> {
        let (head, body) = (&statements[0], &statements[1..]);
        let equals =
            head.equals().ok_or_else(|| head.refusal(0, "a loop is written `for k = first:last`"))?;
        let (name, values) = (head.text["for".len()..equals].trim(), self.numbers(head, equals + 1)?);
        for column in 0..values.size()[1] {
            let value = values.select(&[None, Some(vec![column])], &mut self.budget);
            self.workspace.set(name, Ok(Value::Numbers(Rc::new(value.map_err(|why| head.refusal(0, why))?))));
            if self.block(body, depth)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// A command or an assignment.
    fn simple(&mut self, statement: &Statement) -> Result<()> {
        let (keyword, rest) = statement.keyword();
        match statement.equals().filter(|_| !OPENERS.contains(&keyword)) {
            Some(equals) if statement.text.starts_with('[') => self.assign_several(statement, equals),
            Some(equals) => return self.assign(statement, equals),
            None if keyword == "clear" && matches!(rest.trim(), "" | "all") => {
                self.workspace.variables.clear()
            }
            None if keyword == "clear" => {
                rest.split_whitespace().for_each(|name| self.workspace.remove(name))
            }
            // A variable's name alone prints it.
            None if HARMLESS.contains(&keyword) || self.workspace.variables.contains_key(&statement.text) => {
            }
            None => return Err(statement.refusal(0, "this command may change the data")),
        }
        Ok(())
    }

    /// `[A, B] = idx_bus` and the like. What any other function returns is not known.
    fn assign_several(&mut self, statement: &Statement, equals: usize) {
        let function = statement.text[equals + 1..].trim().trim_end_matches("()");
        let mut values = functions::columns(function);
        let names = statement.text[..equals].split(|c: char| !c.is_alphanumeric() && !"_.~".contains(c));
        let unknown = statement.refusal(equals, "it does not know this function");
        for name in names.filter(|name| !name.is_empty()) {
            let value = values.next().map(|(_, value)| Value::Numbers(Rc::new(Matrix::scalar(value))));
            self.workspace.set(name, value.ok_or_else(|| unknown.clone()));
        }
    }

    fn assign(&mut self, statement: &Statement, equals: usize) -> Result<()> {
        let name = Parser::new(statement, 0, &self.workspace, &mut self.budget).name();
        let (name, right) = (name.to_owned(), statement.text[equals + 1..].trim());
        // DC lines count whether or not they are switched on.
        if right.replace([' ', '\t'], "") == format!("toggle_dcline({name},'on')") {
            return Ok(());
        }
        let value = if !statement.text[name.len()..equals].trim().is_empty() {
            self.workspace.computed += 1;
            self.assign_part(statement, &name, equals)
        } else if matches!(right, "struct" | "struct()") || self.is_struct(right) {
            let copy = |(field, value): (&str, &Result<Value>)| (format!("{name}{field}"), value.clone());
            let mut fields: Vec<_> = self.workspace.fields(right).map(copy).collect();
            fields.extend(self.workspace.variables.get(right).map(|value| copy(("", value))));
            let size = fields.iter().map(|(path, _)| STATEMENT + path.len()).sum();
            self.budget.spend([1, size]).map_err(|why| statement.refusal(0, why))?;
            self.workspace.remove(&name);
            self.workspace.variables.extend(fields);
            return Ok(());
        } else {
            Parser::new(statement, equals + 1, &self.workspace, &mut self.budget).value()
        };
        // What evaluates text can change any variable.
        let reaches_others =
            name.is_empty() || ["eval", "assignin"].iter().any(|call| right.starts_with(call));
        match value {
            Err(error) if reaches_others || self.budget.0 == 0 => return Err(error),
            value => self.workspace.set(&name, value),
        }
        Ok(())
    }

    fn is_struct(&self, name: &str) -> bool {
        !name.starts_with('[') && self.workspace.fields(name).next().is_some()
    }

    /// The matrix `name` after an assignment to a part of it.
    fn assign_part(&mut self, statement: &Statement, name: &str, equals: usize) -> Result<Value> {
        let mut matrix = match self.workspace.get(name)? {
            Some(Value::Numbers(matrix)) => Rc::clone(matrix),
            None if !self.is_struct(name) => Rc::default(),
            _ => return Err(statement.refusal(0, "only a matrix of numbers can be changed in part")),
        };
        let mut parser = Parser::new(statement, name.len(), &self.workspace, &mut self.budget);
        let subscripts = parser.subscripts(&matrix)?;
        if !parser.take("=") {
            return Err(statement.refusal(0, "only a matrix of numbers can be changed in part"));
        }
        let value = self.numbers(statement, equals + 1)?;
        // Its last other owner goes, so that it is changed in place.
        self.workspace.remove(name);
        let copied = if Rc::strong_count(&matrix) > 1 { matrix.size() } else { [0, 0] };
        let done = self.budget.spend(copied).and_then(|()| {
            match statement.text[equals + 1..].replace(' ', "") == "[]" {
                true => Rc::make_mut(&mut matrix).delete(&subscripts, &mut self.budget),
                false => Rc::make_mut(&mut matrix).assign(&subscripts, &value, &mut self.budget),
            }
        });
        done.map(|()| Value::Numbers(matrix)).map_err(|why| statement.refusal(0, why))
    }
}

/// The block that begins `statements`, without its `end`, cut before each `elseif` and `else`.
fn clauses(statements: &[Statement]) -> Result<Vec<&[Statement]>> {
    let (mut clauses, mut start, mut depth) = (Vec::new(), 0, 0);
    for (k, statement) in statements.iter().enumerate().skip(1) {
        let keyword = statement.keyword().0;
        let closes = CLOSERS.contains(&keyword);
        if depth == 0 && (closes || matches!(keyword, "elseif" | "else")) {
            clauses.push(&statements[std::mem::replace(&mut start, k)..k]);
            if closes {
                return Ok(clauses);
            }
        }
        depth += i64::from(OPENERS.contains(&keyword)) - i64::from(closes);
    }
    Err(Error::input("the file is cut short: the block that begins here has no `end`")
        .at_line(statements[0].line)
        .remedy("get the whole file, or close the block"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn x(code: &str) -> Result<Vec<Vec<f64>>> {
        Ok(run(code)?.rows("x")?.iter().map(|row| row.values.clone()).collect())
    }

    #[test]
    fn expressions_have_matlabs_values() {
        let rows: [(&str, &[f64]); 9] = [
            ("[1 -2, 3 - 4, 5-6 +7]", &[1.0, -2.0, -1.0, -1.0, 7.0]),
            (
                "[-2^2, 2^-1, 2^3^2, 2^-1^2, 1 + 2*3, (1 + 2)*3, 8/2/2]",
                &[-4.0, 0.5, 64.0, 0.25, 7.0, 9.0, 2.0],
            ),
            ("[1./[2 4], 1.5d1, .5, 1e+1, 3 .^ 2]", &[0.5, 0.25, 15.0, 0.5, 10.0, 9.0]),
            ("[sqrt(16) abs(-3) (2) cos(0)]", &[4.0, 3.0, 2.0, 1.0]),
            ("[1:3, 10:-4:1, 3:1]", &[1.0, 2.0, 3.0, 10.0, 6.0, 2.0]),
            ("[[1; 2]' 3]", &[1.0, 2.0, 3.0]),
            ("[1 < 2, ~1, 1 | 0 & 0, 1 + 1 == 2]", &[1.0, 0.0, 1.0, 1.0]),
            ("[PD, BR_STATUS, ANGMIN, MU_PMAX, APF]", &[3.0, 11.0, 12.0, 22.0, 21.0]),
            ("[sum([1 2 3]), size(ones(2, 3)), max(1, 5), find([0 1 1])]", &[6.0, 2.0, 3.0, 5.0, 2.0, 3.0]),
        ];
        for (code, row) in rows {
            assert_eq!(x(&format!("x = {code};")).unwrap(), [row], "{code}");
        }
    }

    #[test]
    fn statements_change_parts_of_a_matrix() {
        let changes: [(&str, &[[f64; 2]]); 10] = [
            ("x(2, 1) = x(end, end) * 2", &[[1.0, 2.0], [8.0, 4.0]]),
            ("x(:, 2) = [7 8]", &[[1.0, 7.0], [3.0, 8.0]]),
            ("x(x(:, 1) > 2, :) = 0", &[[1.0, 2.0], [0.0, 0.0]]),
            ("x(1, :) = []; x(end + 1, :) = [5 6]", &[[3.0, 4.0], [5.0, 6.0]]),
            ("x = [x; x(1, :)]", &[[1.0, 2.0], [3.0, 4.0], [1.0, 2.0]]),
            ("y = x; y(1, 1) = 9; s.a = y; t = s; x = x + t.a", &[[10.0, 4.0], [6.0, 8.0]]),
            ("for k = 1:size(x, 1)\n x(k, k) = 0;\nend", &[[0.0, 2.0], [3.0, 0.0]]),
            (
                "if 0, if 1, x = 1; end, elseif x(1, 1) == 1, x = -x; else, x = 2; end",
                &[[-1.0, -2.0], [-3.0, -4.0]],
            ),
            ("[a, ~, b] = idx_gen; x(a, :) = b; unused = rand(3)", &[[3.0, 3.0], [3.0, 4.0]]),
            ("if 1, return, end, x = 0", &[[1.0, 2.0], [3.0, 4.0]]),
        ];
        for (code, rows) in changes {
            assert_eq!(x(&format!("x = [1 2\n3 4];\n{code}")).unwrap(), rows, "{code}");
        }
    }

    #[test]
    fn what_cannot_be_evaluated_is_refused_by_its_line() {
        let deep = format!("x = {}1{}", "(".repeat(500), ")".repeat(500));
        let faults = [
            ("k = rand(1); x(1, 1) = k", "`rand` is no variable"),
            ("x = x * x", "element by element"),
            ("x = x(3, 1)", "past the end"),
            ("x(:, 1) = [1 2 3]", "sizes do not agree"),
            ("x += 1", "not understood"),
            ("x = [1 2i]", "not understood"),
            ("y = evalc('x = 0')", "`evalc`"),
            ("while x(1, 1) < 3, end", "may change the data"),
            ("x(1e9, 1e9) = 1", "more work"),
            ("for k = 1:99, x = [x; x]; end", "more work"),
            (&deep, "too deeply"),
        ];
        for (code, cause) in faults {
            let message = x(&format!("x = [1 2; 3 4];\n{code}")).unwrap_err().to_string();
            assert!(message.starts_with("line 2") && message.contains(cause), "{code}: {message}");
        }
    }
}
