//! AMPL's `.nl` files, text and binary, and the `.sol` file that answers one.

pub(crate) mod duals;
mod graph;
mod header;
mod operators;
mod scanner;
mod segments;
pub(crate) mod sol;

use std::collections::BTreeMap;
use std::path::Path;

use header::Header;
use scanner::Scanner;

use super::program::{Origins, Program, Row, unbounded};
use crate::base::error::{Error, Result};
use crate::model::{Expr, Model, Op, Variable};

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
struct Names {
    columns: Vec<String>,
    rows: Vec<String>,
}

impl Names {
    /// Those in the `.col` and `.row` files beside `path`, if there are any.
    fn beside(path: &Path) -> Self {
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

/// The body of a constraint or an objective, as far as it has been read.
#[derive(Clone, Default)]
struct Body {
    graph: Option<Expr>,
    linear: Option<Vec<Expr>>,
}

/// What is asked of the body of a constraint.
enum Sides {
    Between([Expr; 2]),
    /// It complements a variable, at those ends of its range that are marked.
    Complement {
        variable: usize,
        ends: [bool; 2],
    },
}

#[derive(Default)]
struct Reader<'a> {
    scanner: Scanner<'a>,
    program: Program,
    /// The variables, then the defined variables.
    variables: Vec<Option<Expr>>,
    constraints: Vec<Body>,
    objectives: Vec<Body>,
    maximize: bool,
    logical: usize,
    sides: Vec<Sides>,
    ranges: Vec<[Expr; 2]>,
    has_column_counts: bool,
    /// Whether a defined variable has a jump of something that can be undefined. Its constraints would
    /// hold even where a condition keeps it from being evaluated.
    has_partial_jump: bool,
    /// By variable, its special ordered set, negative for one of type 2; and its place there.
    set_numbers: BTreeMap<usize, f64>,
    set_weights: BTreeMap<usize, f64>,
}

/// The model in `bytes`, the contents of the file at `path`.
pub(crate) fn parse(bytes: Vec<u8>, path: &Path) -> Result<(Model, Origins)> {
    let (bytes, names) = (plain(bytes)?, Names::beside(path));
    let mut scanner = Scanner::new(&bytes);
    let header = Header::read(&mut scanner).map_err(|error| scanner.locate(error))?;
    // Each of them takes at least a byte, so a false header cannot claim much memory.
    if header.variables + header.constraints + header.objectives + header.defined > bytes.len() {
        return Err(scanner::cut_short());
    }
    let mut reader = Reader {
        scanner,
        variables: (0..header.variables + header.defined)
            .map(|i| (i < header.variables).then(|| Expr::var(i)))
            .collect(),
        constraints: vec![Body::default(); header.constraints],
        objectives: vec![Body::default(); header.objectives],
        ..Reader::default()
    };
    for i in 0..header.variables {
        let given = names.columns.get(i).filter(|_| names.columns.len() == header.variables);
        let name = given.cloned().unwrap_or_else(|| format!("x{}", i + 1));
        let integer = header.integers.iter().any(|group| group.contains(&i));
        reader.program.variable(Variable { integer, ..Variable::free(name) })?;
    }
    while !reader.scanner.at_end() {
        reader.segment(&header).map_err(|error| reader.scanner.locate(error))?;
    }
    reader.check_complete(&header)?;
    reader.assemble(&header, &names)
}

/// A binary file as it is, and a text in UTF-8.
fn plain(bytes: Vec<u8>) -> Result<Vec<u8>> {
    if is_binary(&bytes) { Ok(bytes) } else { super::text::decode(bytes).map(String::into_bytes) }
}

impl Reader<'_> {
    fn value(&mut self, body: Body) -> Result<Expr> {
        let mut terms = vec![body.graph.ok_or_else(|| incomplete("a `C` or `O` segment"))?];
        terms.extend(body.linear.unwrap_or_default());
        self.program.arithmetic.apply(&Op::Sum, &terms)
    }

    fn check_complete(&self, header: &Header) -> Result<()> {
        if self.ranges.len() != header.variables || self.sides.len() != header.constraints {
            return Err(incomplete("its one `b` or `r` segment"));
        }
        let entries =
            |bodies: &[Body]| bodies.iter().flat_map(|body| &body.linear).map(Vec::len).sum::<usize>();
        let (mut jacobian, gradient) = (entries(&self.constraints), entries(&self.objectives));
        if jacobian < header.jacobian && !self.has_column_counts {
            // SCIP writes no `k` segment, and counts the variables of a graph without listing them.
            let graphs = self.constraints.iter().flat_map(|body| &body.graph);
            let mut memo = Default::default();
            let leaves = |e: &Expr, parts: &[usize]| {
                parts
                    .iter()
                    .fold(usize::from(matches!(e.op(), Op::Var(_))), |sum, part| sum.saturating_add(*part))
            };
            jacobian = graphs
                .fold(jacobian, |sum, e| sum.saturating_add(e.fold(&mut memo, &|_| None, &mut &leaves)));
        }
        if jacobian < header.jacobian || gradient < header.gradient || self.logical < header.logical {
            return Err(incomplete("a `J`, `G` or `L` segment"));
        }
        Ok(())
    }

    fn assemble(mut self, header: &Header, names: &Names) -> Result<(Model, Origins)> {
        for (i, [low, high]) in std::mem::take(&mut self.ranges).into_iter().enumerate() {
            self.program.model.variables[i].set_range(low, high)?;
        }
        header.binaries.clone().for_each(|i| self.program.make_binary(i));
        let has_labels = names.rows.len() == header.constraints + header.logical + header.objectives;
        let rows = std::mem::take(&mut self.constraints).into_iter().zip(std::mem::take(&mut self.sides));
        for (i, (body, sides)) in rows.enumerate() {
            let body = self.value(body)?;
            let sides = match sides {
                Sides::Between(sides) => sides,
                Sides::Complement { variable, ends } => {
                    let (own, open) = (self.program.range(variable), unbounded());
                    let range = [0, 1].map(|k| if ends[k] { &own } else { &open }[k].clone());
                    self.program.complement(body.clone(), variable, range).map(|()| open)?
                }
            };
            self.program.rows.push(Row { label: has_labels.then(|| names.rows[i].clone()), sides, body });
        }
        let mut sets: BTreeMap<i64, Vec<_>> = BTreeMap::new();
        for (i, &number) in self.set_numbers.iter().filter(|(_, number)| **number != 0.0) {
            sets.entry(number as i64)
                .or_default()
                .push((*i, self.set_weights.get(i).copied().unwrap_or(0.0)));
        }
        for (number, members) in sets {
            self.program.ordered_set(members, if number < 0 { 2 } else { 1 })?;
        }
        if let Some(body) = std::mem::take(&mut self.objectives).into_iter().next() {
            self.value(body).and_then(|value| self.program.set_objective(self.maximize, value))?;
        }
        if header.objectives > 1 {
            let warning = format!("the file has {} objectives, and only the first counts", header.objectives);
            self.program.model.warnings.push(warning);
        }
        self.program.finish()
    }
}

fn incomplete(what: &str) -> Error {
    Error::invalid(format!("the file lacks {what} that its header declares"))
        .with_help("it may have been cut short")
}

fn unsupported(what: &str) -> Error {
    Error::invalid(format!("{what} is not supported"))
}
