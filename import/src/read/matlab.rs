//! As much of MATLAB's syntax as data files need: statements, and matrices of plain numbers.

use gridshape_common::{Error, Result};

/// Stands for a line break after `...`. It is a blank to a matrix, and decoded text holds no other.
const CONTINUED: char = '\r';
/// How much of a statement an error quotes.
const QUOTED_LENGTH: usize = 60;

/// One statement, without comments or its closing semicolon.
pub(super) struct Statement {
    pub line: usize,
    text: String,
}

/// One row of a matrix.
#[derive(Clone)]
pub(super) struct Row {
    pub line: usize,
    pub values: Vec<f64>,
}

/// The statements that run: those before any `return` or second function.
pub(super) fn statements(text: &str) -> Result<Vec<Statement>> {
    let (mut scanner, mut block_comments) = (Scanner::default(), 0usize);
    for (number, line) in (1..).zip(text.lines()) {
        match line.trim() {
            "%{" => block_comments += 1,
            "%}" if block_comments > 0 => block_comments -= 1,
            _ => {}
        }
        scanner.scan(number, if block_comments > 0 { "" } else { line })?;
    }
    if scanner.depth > 0 || !scanner.open.trim().is_empty() {
        return Err(Error::input("the file is cut short: the statement that begins here never ends")
            .at_line(scanner.start)
            .remedy("get the whole file, or close the bracket"));
    }
    let runs = |(k, statement): &(usize, Statement)| {
        statement.text != "return" && (*k == 0 || !statement.is_function())
    };
    let run = scanner.done.into_iter().enumerate().take_while(runs).map(|(_, statement)| statement);
    Ok(run.filter(|statement| !matches!(&*statement.text, "end" | "endfunction")).collect())
}

#[derive(Default)]
struct Scanner {
    done: Vec<Statement>,
    open: String,
    start: usize,
    depth: usize,
}

impl Scanner {
    fn scan(&mut self, number: usize, line: &str) -> Result<()> {
        let (mut quote, mut previous) = (None, ' ');
        let line = if self.repeats_header(line) { "..." } else { line };
        for (at, c) in line.char_indices() {
            let transposes = previous.is_alphanumeric() || matches!(previous, ']' | ')' | '}' | '_' | '.');
            previous = c;
            match c {
                _ if quote.is_some() => quote = quote.filter(|&open| open != c),
                '\'' if transposes => {}
                '\'' | '"' => quote = Some(c),
                '%' | '#' => break,
                '.' if line[at..].starts_with("...") => {
                    self.push(number, CONTINUED);
                    return Ok(());
                }
                '[' | '{' | '(' => self.depth += 1,
                ']' | '}' | ')' => {
                    self.depth = self.depth.checked_sub(1).ok_or_else(|| {
                        Error::input(format!("this `{c}` closes nothing"))
                            .at_line(number)
                            .remedy("restore the line that opens it")
                    })?;
                }
                ';' | ',' if self.depth == 0 => {
                    self.finish();
                    continue;
                }
                _ => {}
            }
            self.push(number, c);
        }
        if self.depth == 0 {
            self.finish()
        } else {
            self.open.push('\n')
        }
        Ok(())
    }

    /// Some converters write a matrix's opening line twice.
    fn repeats_header(&self, line: &str) -> bool {
        let Some((head, rest)) = line.split_once('[').filter(|_| self.depth == 1) else { return false };
        matches!(rest.trim(), "" | "...") && head.contains('=') && self.open.starts_with(head.trim())
    }

    fn push(&mut self, number: usize, c: char) {
        if self.open.is_empty() {
            self.start = number;
        }
        if !self.open.is_empty() || !c.is_whitespace() {
            self.open.push(c);
        }
    }

    fn finish(&mut self) {
        let text = std::mem::take(&mut self.open).trim_end().to_owned();
        if !text.is_empty() {
            self.done.push(Statement { line: self.start, text });
        }
    }
}

impl Statement {
    pub fn is_function(&self) -> bool {
        self.text
            .strip_prefix("function")
            .is_some_and(|rest| rest.starts_with(|c: char| c.is_whitespace() || c == '['))
    }

    /// What is assigned to, as written.
    pub fn target(&self) -> Option<&str> {
        Some(self.text.split_once('=')?.0.trim())
    }

    fn value(&self) -> &str {
        self.text.split_once('=').map_or("", |(_, value)| value.trim())
    }

    pub fn on_one_line(&self) -> String {
        self.text.replace([CONTINUED, '\n'], " ")
    }

    /// The error for code that is not evaluated, where skipping it could change the grid.
    pub fn refusal(&self, remedy: &str) -> Error {
        let start: String = self.on_one_line().chars().take(QUOTED_LENGTH).collect();
        Error::input(format!("gridshape does not run MATLAB code, and `{start}` may change the data"))
            .at_line(self.line)
            .remedy(remedy)
    }

    /// The quoted texts of an assigned cell array.
    pub fn strings(&self) -> impl Iterator<Item = &str> {
        self.value().split(['\'', '"']).skip(1).step_by(2)
    }

    /// The assigned matrix or number; `None` if the value is an expression.
    pub fn matrix(&self) -> Result<Option<Vec<Row>>> {
        let value = self.value();
        let Some(body) = value.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
            return Ok(number(value).map(|value| vec![Row { line: self.line, values: vec![value] }]));
        };
        let (mut rows, mut line) = (Vec::<Row>::new(), self.line);
        for text in body.split_inclusive([';', '\n']) {
            let blank = text.len() - text.trim_start().len();
            let start = line + text[..blank].matches(CONTINUED).count();
            let words = text
                .split(|c: char| c.is_whitespace() || c == ',' || c == ';')
                .filter(|word| !word.is_empty());
            let parse = |word| number(word).ok_or_else(|| not_a_number(word, start));
            let row = Row { line: start, values: words.map(parse).collect::<Result<_>>()? };
            line += text.matches([CONTINUED, '\n']).count();
            match (row.values.len(), rows.first().map(|first| first.values.len())) {
                (0, _) => {}
                (found, Some(width)) if found != width => {
                    return Err(Error::input(format!(
                        "this row has {found} values, and the first row has {width}"
                    ))
                    .at_line(start)
                    .remedy("give every row of the matrix the same columns"));
                }
                _ => rows.push(row),
            }
        }
        Ok(Some(rows))
    }
}

fn number(word: &str) -> Option<f64> {
    word.parse().or_else(|_| word.replace(['D', 'd'], "e").parse()).ok()
}

fn not_a_number(word: &str, line: usize) -> Error {
    let word: String = word.chars().take(QUOTED_LENGTH).collect();
    Error::input(format!("`{word}` is not a number, and gridshape does not run MATLAB code"))
        .at_line(line)
        .remedy("write its value in its place")
}
