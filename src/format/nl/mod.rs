//! AMPL's `.nl` files, text and binary, and the `.sol` file that answers one.
//!
//! After the header come segments in any order, each opened by a letter. The body of a constraint
//! or objective is its nonlinear graph (`C`, `O`) plus its linear part (`J`, `G`).

mod graph;
mod header;
mod scanner;
pub(crate) mod sol;

use std::path::Path;

use header::Header;
use scanner::Scanner;

use crate::base::error::{Error, Result};
use crate::model::{Arithmetic, Constraint, Expr, Model, Op, Variable};

/// Whether `bytes` start like the binary form.
pub(super) fn is_binary(bytes: &[u8]) -> bool {
    starts_header(bytes, b'b')
}

/// Whether `text` starts like the text form.
pub(super) fn is_text(text: &str) -> bool {
    starts_header(text.trim_start().as_bytes(), b'g')
}

/// No statement of the model language has a name and then a number.
fn starts_header(bytes: &[u8], letter: u8) -> bool {
    matches!(bytes, [first, b'0'..=b'9', b' ' | b'\t', b'0'..=b'9', ..] if *first == letter)
}

/// The names of the variables and constraints, which a modelling tool writes on request.
#[derive(Default)]
pub(super) struct Names {
    columns: Vec<String>,
    rows: Vec<String>,
}

impl Names {
    /// Those in the `.col` and `.row` files beside `path`, if there are any.
    pub fn beside(path: &Path) -> Self {
        let lines = |extension| {
            let text = path.extension().and_then(|_| super::text::read(&path.with_extension(extension)).ok());
            text.unwrap_or_default()
                .lines()
                .map(|line| line.trim().replace('`', "'"))
                .filter(|line| !line.is_empty())
                .collect()
        };
        Self { columns: lines("col"), rows: lines("row") }
    }
}

/// A constraint or an objective, as far as it has been read.
#[derive(Clone, Default)]
struct Row {
    graph: Option<Expr>,
    linear: Option<Vec<Expr>>,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    arithmetic: Arithmetic,
    /// The variables, then the defined variables.
    variables: Vec<Option<Expr>>,
    constraints: Vec<Row>,
    objectives: Vec<Row>,
    /// The ranges of the constraints and of the variables.
    sides: Vec<[Expr; 2]>,
    ranges: Vec<[Expr; 2]>,
    nonzeros: usize,
    model: Model,
}

/// The model in `bytes`.
pub(super) fn parse(bytes: &[u8], names: &Names) -> Result<Model> {
    let mut scanner = Scanner::new(bytes);
    let header = Header::read(&mut scanner).map_err(|error| scanner.locate(error))?;
    // Each of them takes at least a byte, so a false header cannot claim much memory.
    if header.variables + header.constraints + header.objectives + header.defined > bytes.len() {
        return Err(scanner::cut_short());
    }
    let mut reader = Reader {
        scanner,
        arithmetic: Arithmetic::default(),
        variables: (0..header.variables + header.defined)
            .map(|i| (i < header.variables).then(|| Expr::var(i)))
            .collect(),
        constraints: vec![Row::default(); header.constraints],
        objectives: vec![Row::default(); header.objectives],
        sides: Vec::new(),
        ranges: Vec::new(),
        nonzeros: 0,
        model: Model::default(),
    };
    for i in 0..header.variables {
        let given = names.columns.get(i).filter(|_| names.columns.len() == header.variables);
        let name = given.cloned().unwrap_or_else(|| format!("x{}", i + 1));
        let integer = header.integers.iter().any(|group| group.contains(&i));
        reader.model.push_variable(Variable { integer, ..Variable::free(name) })?;
        reader.model.decisions.push(i);
    }
    while !reader.scanner.at_end() {
        reader.segment(&header).map_err(|error| reader.scanner.locate(error))?;
    }
    reader.assemble(&header, names)
}

impl Reader<'_> {
    fn segment(&mut self, header: &Header) -> Result<()> {
        match self.scanner.letter()? {
            b'C' => {
                let (i, graph) = (self.scanner.index(header.constraints, "constraint")?, self.graph()?);
                once(&mut self.constraints[i].graph, graph)
            }
            b'O' => {
                let i = self.scanner.index(header.objectives, "objective")?;
                let (maximize, graph) = (self.scanner.count()? != 0, self.graph()?);
                self.model.maximize |= maximize && i == 0;
                once(&mut self.objectives[i].graph, graph)
            }
            letter @ (b'J' | b'G') => {
                let (length, what) = if letter == b'J' {
                    (header.constraints, "constraint")
                } else {
                    (header.objectives, "objective")
                };
                let (i, count) = (self.scanner.index(length, what)?, self.scanner.count()?);
                let terms = self.linear(count)?;
                self.nonzeros += count;
                once(
                    &mut if letter == b'J' { &mut self.constraints } else { &mut self.objectives }[i].linear,
                    terms,
                )
            }
            b'V' => {
                let (i, count) =
                    (self.scanner.index(self.variables.len(), "variable")?, self.scanner.count()?);
                self.scanner.count()?;
                let row = Row { linear: Some(self.linear(count)?), graph: Some(self.graph()?) };
                let value = self.body(row)?;
                once(&mut self.variables[i], value)
            }
            b'r' => {
                (0..header.constraints).try_for_each(|_| self.range().map(|range| self.sides.push(range)))
            }
            b'b' => (0..header.variables).try_for_each(|_| self.range().map(|range| self.ranges.push(range))),
            b'x' => (0..self.scanner.count()?).try_for_each(|_| {
                let i = self.scanner.index(header.variables, "variable")?;
                self.model.variables[i].start =
                    Some(self.scanner.number(b'n')?.value(&[])).filter(|x| x.is_finite());
                Ok(())
            }),
            b'k' => (0..self.scanner.count()?).try_for_each(|_| self.scanner.count().map(drop)),
            b'd' => self.scanner.count().and_then(|count| self.skip_pairs(count, b'n')),
            b'S' => self.suffix(),
            b'F' => {
                (0..2).try_for_each(|_| self.scanner.count().map(drop))?;
                self.scanner.number(b'l')?;
                Err(unsupported(&format!("the imported function `{:.40}`", self.scanner.name()?)))
            }
            b'L' => Err(unsupported("a logical constraint")),
            other => Err(Error::invalid(format!(
                "expected the letter of a segment, found `{}`",
                other.escape_ascii()
            ))),
        }
    }

    fn graph(&mut self) -> Result<Expr> {
        graph::read(&mut self.scanner, &self.variables, &mut self.arithmetic)
    }

    fn linear(&mut self, count: usize) -> Result<Vec<Expr>> {
        let term = |_| {
            let variable = graph::variable(&mut self.scanner, &self.variables)?;
            self.arithmetic.apply(&Op::Mul, &[self.scanner.number(b'n')?, variable])
        };
        (0..count).map(term).collect()
    }

    fn range(&mut self) -> Result<[Expr; 2]> {
        let kind = self.scanner.letter()?;
        let mut end = || self.scanner.number(b'n');
        Ok(match kind {
            b'0' => [end()?, end()?],
            b'1' => [Expr::over_zero(-1.0), end()?],
            b'2' => [end()?, Expr::over_zero(1.0)],
            b'3' => [Expr::over_zero(-1.0), Expr::over_zero(1.0)],
            b'4' => end().map(|value| [value.clone(), value])?,
            b'5' => return Err(unsupported("a complementarity constraint")),
            _ => return Err(Error::invalid("expected a kind of range, from 0 to 4")),
        })
    }

    /// Suffixes are hints, except those that declare special ordered sets.
    fn suffix(&mut self) -> Result<()> {
        const REAL: usize = 4;
        let (kind, count, name) = (self.scanner.count()?, self.scanner.count()?, self.scanner.name()?);
        if matches!(name, "sos" | "sosno") && count > 0 {
            return Err(unsupported(&format!("a special ordered set (the suffix `{name}`)")));
        }
        self.skip_pairs(count, if kind & REAL == 0 { b'l' } else { b'n' })
    }

    fn skip_pairs(&mut self, count: usize, kind: u8) -> Result<()> {
        (0..count).try_for_each(|_| self.scanner.count().and_then(|_| self.scanner.number(kind)).map(drop))
    }

    fn body(&mut self, row: Row) -> Result<Expr> {
        let mut terms = vec![row.graph.ok_or_else(|| incomplete("a `C` or `O` segment"))?];
        terms.extend(row.linear.unwrap_or_default());
        self.arithmetic.apply(&Op::Sum, &terms)
    }

    fn assemble(mut self, header: &Header, names: &Names) -> Result<Model> {
        if self.ranges.len() != header.variables || self.sides.len() != header.constraints {
            return Err(incomplete("its one `b` or `r` segment"));
        }
        if self.nonzeros < header.nonzeros {
            return Err(incomplete("a `J` or `G` segment"));
        }
        for (i, [mut low, mut high]) in std::mem::take(&mut self.ranges).into_iter().enumerate() {
            if header.binaries.contains(&i) {
                low = if low.value(&[]) > 0.0 { low } else { 0.into() };
                high = if high.value(&[]) < 1.0 { high } else { 1.into() };
            }
            self.model.variables[i].set_range(low, high)?;
        }
        let rows = std::mem::take(&mut self.constraints).into_iter().zip(std::mem::take(&mut self.sides));
        for (i, (row, [low, high])) in rows.enumerate() {
            let label =
                names.rows.get(i).filter(|_| names.rows.len() == header.constraints + header.objectives);
            let body = self.body(row)?;
            let sides = self.arithmetic.between(low, body, high)?;
            self.model
                .constraints
                .extend(sides.into_iter().map(|side| Constraint { label: label.cloned(), ..side }));
        }
        if let Some(row) = std::mem::take(&mut self.objectives).into_iter().next() {
            let value = self.body(row)?;
            self.model.objective = if self.model.maximize { self.arithmetic.negative(value)? } else { value };
        }
        if header.objectives > 1 {
            self.model
                .warnings
                .push(format!("the file has {} objectives, and only the first counts", header.objectives));
        }
        self.model.finish()
    }
}

fn once<T>(slot: &mut Option<T>, value: T) -> Result<()> {
    slot.replace(value).map_or(Ok(()), |_| Err(Error::invalid("this segment comes twice")))
}

fn incomplete(what: &str) -> Error {
    Error::invalid(format!("the file lacks {what} that its header declares"))
        .with_help("it may have been cut short")
}

fn unsupported(what: &str) -> Error {
    Error::invalid(format!("{what} is not supported"))
}
