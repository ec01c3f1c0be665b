//! CPLEX's LP format, and SCIP's PIP, which is the same with monomials of any degree.
//!
//! A keyword opens a section if it starts a line. A variable is declared by its first use, in [0, inf].

mod terms;

use rustc_hash::FxHashMap;

use super::program::{Program, Row, saturated, unbounded};
use super::words::{Kind, Words};
use crate::base::error::{Error, Result};
use crate::model::{Expr, Model, Op};

const MINIMIZE: [&str; 4] = ["minimize", "minimise", "minimum", "min"];
const MAXIMIZE: [&str; 4] = ["maximize", "maximise", "maximum", "max"];

/// From here on a bound or a side is infinite, as in CPLEX.
const INFINITE: f64 = 1e20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Rows,
    Bounds,
    Integers,
    Binaries,
    Semicontinuous,
    OrderedSets,
    Unsupported,
    End,
}

/// The words that open each section. A title stands before those that it begins with.
#[rustfmt::skip]
const TITLES: [(&[&str], Section); 29] = {
    use Section::*;
    [
        (&["subject", "to"], Rows), (&["such", "that"], Rows), (&["st"], Rows), (&["s.t."], Rows), (&["st."], Rows),
        (&["lazy", "constraints"], Rows), (&["bounds"], Bounds), (&["bound"], Bounds),
        (&["general", "constraints"], Unsupported), (&["user", "cuts"], Unsupported), (&["pwl"], Unsupported),
        (&["pwlobj"], Unsupported), (&["gencons"], Unsupported), (&["scenario"], Unsupported),
        (&["generals"], Integers), (&["general"], Integers), (&["gen"], Integers), (&["integers"], Integers),
        (&["integer"], Integers), (&["binaries"], Binaries), (&["binary"], Binaries), (&["bin"], Binaries),
        (&["semi", "-", "continuous"], Semicontinuous), (&["semis"], Semicontinuous), (&["semi"], Semicontinuous),
        (&["sos"], OrderedSets), (&["sos1"], Unsupported), (&["sos2"], Unsupported), (&["end"], End),
    ]
};

/// Whether `text` opens with a comment of the format, or with an objective and closes with `end`.
pub(super) fn is_text(text: &str) -> bool {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first =
        lines.next().and_then(|line| line.split_whitespace().next()).unwrap_or_default().to_lowercase();
    let has_end =
        lines.rfind(|line| !line.starts_with('\\')).is_some_and(|line| line.eq_ignore_ascii_case("end"));
    first.starts_with('\\') || has_end && [MINIMIZE, MAXIMIZE].as_flattened().contains(&&*first)
}

struct Reader<'a> {
    words: Words<'a>,
    program: Program,
    indices: FxHashMap<&'a str, usize>,
    /// What is stated once the ranges are final.
    binaries: Vec<usize>,
    semicontinuous: Vec<usize>,
    ordered_sets: Vec<(Vec<(usize, f64)>, usize)>,
}

/// The model in `text`.
pub(super) fn parse(text: &str) -> Result<Model> {
    let (program, indices, binaries, semicontinuous, ordered_sets) = Default::default();
    let words = Words::new(text, |rest, _| Ok(terms::scan(rest)))?;
    let mut reader = Reader { words, program, indices, binaries, semicontinuous, ordered_sets };
    reader.sections().map_err(|error| reader.words.locate(error))?;
    let Reader { mut program, binaries, semicontinuous, ordered_sets, .. } = reader;
    binaries.into_iter().for_each(|index| program.make_binary(index));
    semicontinuous.into_iter().try_for_each(|index| program.make_semicontinuous(index))?;
    ordered_sets.into_iter().try_for_each(|(members, width)| program.ordered_set(members, width))?;
    Ok(program.finish()?.0)
}

impl Reader<'_> {
    /// The section that opens here, with the number of words in its title.
    fn title(&self) -> Option<(Section, usize)> {
        let word = |k| self.words.ahead(k);
        if !word(0).starts_line || word(0).kind != Kind::Name {
            return None;
        }
        let (title, section) =
            TITLES.iter().find(|(title, _)| (0..title.len()).all(|k| word(k).is(&title[k..=k])))?;
        // A row or a variable may have the name of a section.
        let next = word(1);
        let is_name = title.len() == 1
            && !next.starts_line
            && (next.is(&[":", "free"]) || terms::comparison(next).is_some());
        (!is_name).then_some((*section, title.len()))
    }

    fn sections(&mut self) -> Result<()> {
        let maximize = self.words.accept(&MAXIMIZE);
        if !maximize && !self.words.accept(&MINIMIZE) {
            return Err(self.words.expected("`minimize` or `maximize`"));
        }
        if self.words.ahead(0).is(&["multi"]) && self.words.ahead(2).is(&["objectives"]) {
            return Err(Error::invalid("`multi-objectives` are not supported"));
        }
        self.label();
        let objective = self.sum()?;
        self.program.set_objective(maximize, objective)?;
        loop {
            let (section, length) =
                self.title().ok_or_else(|| self.words.expected("a sign, a section or `end`"))?;
            let title: Vec<&str> = (0..length).map(|_| self.words.take().text).collect();
            match section {
                Section::End => return Ok(()),
                Section::Unsupported => {
                    return Err(Error::invalid(format!(
                        "the section `{}` is not supported",
                        title.join(" ")
                    )));
                }
                _ => _ = self.words.accept(&[":"]),
            }
            while self.title().is_none() && self.words.ahead(0).kind != Kind::End {
                match section {
                    Section::Rows => self.row()?,
                    Section::Bounds => self.bound()?,
                    Section::OrderedSets => self.ordered_set()?,
                    Section::Binaries => self.variable().map(|index| self.binaries.push(index))?,
                    Section::Semicontinuous => {
                        self.variable().map(|index| self.semicontinuous.push(index))?
                    }
                    _ => self.variable().map(|index| self.program.model.variables[index].integer = true)?,
                }
            }
        }
    }

    fn label(&mut self) -> Option<String> {
        let is_label =
            self.words.ahead(1).is(&[":"]) && !self.words.ahead(2).is(&[":"]) && self.title().is_none();
        is_label.then(|| [self.words.take(), self.words.take()][0].text.replace('`', "'"))
    }

    /// `[side comparison] middle [comparison side]`, with the range that this leaves `middle`.
    fn compared<T>(
        &mut self,
        middle: fn(&mut Self) -> Result<T>,
        mut range: impl FnMut(&Self, &T) -> [Expr; 2],
    ) -> Result<(T, [Expr; 2])> {
        let signs = (0..).take_while(|&k| self.words.ahead(k).is(&["+", "-", "−"])).count();
        let opens = terms::is_number(self.words.ahead(signs))
            && terms::comparison(self.words.ahead(signs + 1)).is_some();
        let before = if opens { Some((self.side()?, self.comparison()?.reverse())) } else { None };
        let middle = middle(self)?;
        let closes = !opens || terms::comparison(self.words.ahead(0)).is_some();
        let after = if closes { Some((self.comparison()?, self.side()?)) } else { None };
        let mut range = range(self, &middle);
        for (side, order) in before.into_iter().chain(after.map(|(order, side)| (side, order))) {
            let ends = usize::from(order.is_lt())..=usize::from(order.is_le());
            range[ends].fill(side);
        }
        Ok((middle, range))
    }

    fn side(&mut self) -> Result<Expr> {
        self.signed_number().map(|side| saturated(side, INFINITE))
    }

    /// A row, or an indicator `b = 1 -> row`.
    fn row(&mut self) -> Result<()> {
        let label = self.label();
        let (body, sides) = self.compared(Self::sum, |_, _| unbounded())?;
        if self.words.accept(&["->"]) {
            let active = match (body.op(), sides.each_ref().map(Expr::float)) {
                (Op::Var(_), [Some(1.0), Some(1.0)]) => body.clone(),
                (Op::Var(_), [Some(0.0), Some(0.0)]) => 1 - &body,
                _ => return Err(Error::invalid("an indicator is a binary variable that equals 0 or 1")),
            };
            self.binaries.extend(body.variables());
            let (body, [low, high]) = self.compared(Self::sum, |_, _| unbounded())?;
            for mut constraint in self.program.arithmetic.between(low, body, high)? {
                (constraint.body, constraint.label) = (&active * constraint.body, label.clone());
                self.program.model.constraints.push(constraint);
            }
        } else {
            self.program.rows.push(Row { label, sides, body });
        }
        // Or the rest of `x >= 2 + y` would be taken for the next row.
        let is_ended = self.words.ahead(0).starts_line || self.words.ahead(1).is(&[":"]);
        if is_ended {
            Ok(())
        } else {
            Err(self.words.expected("the end of the line after the side of a row"))
        }
    }

    fn bound(&mut self) -> Result<()> {
        let (index, [low, high]) = if self.words.ahead(1).is(&["free"]) && !self.words.ahead(1).starts_line {
            (self.variable()?, self.words.expect("free").map(|()| unbounded())?)
        } else {
            self.compared(Self::variable, |this, &index| this.program.range(index))?
        };
        self.program.model.variables[index].set_range(low, high)
    }

    /// `[name:] S1:: x:1 y:2`
    fn ordered_set(&mut self) -> Result<()> {
        self.label();
        let width = if self.words.accept(&["s1"]) { 1 } else { self.words.expect("S2").map(|()| 2)? };
        self.words.expect(":").and_then(|()| self.words.expect(":"))?;
        let mut members = Vec::new();
        while self.words.ahead(1).is(&[":"]) && !self.words.ahead(2).is(&[":", "s1", "s2"]) {
            let index = self.variable()?;
            self.words.take();
            members.push((index, self.signed_number()?.value(&[])));
        }
        self.ordered_sets.push((members, width));
        Ok(())
    }
}
