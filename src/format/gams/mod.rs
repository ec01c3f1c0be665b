//! Scalar models in GAMS, as its `convert` writes them and the public libraries give them.
//!
//! There are no sets or parameters: only declarations, equations, bounds and one `solve`.

mod scan;
mod terms;

use rustc_hash::FxHashMap;

use super::program::{Program, Row, unbounded};
use super::words::{Kind, Word, Words};
use crate::base::error::{Error, Result};
use crate::model::{Expr, Model, Variable};
use scan::Macros;

const VARIABLES: [&str; 2] = ["variable", "variables"];

/// Whether `text` opens with a comment or directive of GAMS, or with a declaration and has an equation.
pub(super) fn is_text(text: &str) -> bool {
    let declares = text.split_whitespace().take(2).any(|word| VARIABLES.contains(&&*word.to_lowercase()));
    let is_relation = |sign: &[u8]| matches!(sign, [b'=', b'e' | b'E' | b'l' | b'L' | b'g' | b'G', b'=']);
    text.trim_start().starts_with(['*', '$']) || declares && text.as_bytes().windows(3).any(is_relation)
}

#[derive(Clone, Copy)]
enum Symbol {
    Variable(usize),
    Equation(usize),
    Model(usize),
}

struct Reader<'a> {
    words: Words<'a>,
    macros: Macros,
    program: Program,
    /// By name in lower case.
    symbols: FxHashMap<String, Symbol>,
    /// Each equation as it was declared, and its row once it is defined.
    equations: Vec<(Word<'a>, Option<Row>)>,
    /// The equations of each model.
    models: Vec<Vec<usize>>,
    semicontinuous: Vec<usize>,
}

/// The model that the `solve` statement of `text` names.
pub(super) fn parse(text: &str) -> Result<Model> {
    let mut macros = Macros::default();
    let words = Words::new(text, |rest, opens_line| macros.scan(rest, opens_line))?;
    let (program, symbols, equations, models, semicontinuous) = Default::default();
    let mut reader = Reader { words, macros, program, symbols, equations, models, semicontinuous };
    reader.statements().map_err(|error| reader.words.locate(error))?;
    Ok(reader.program.finish()?.0)
}

impl<'a> Reader<'a> {
    fn statements(&mut self) -> Result<()> {
        let mut is_solved = false;
        loop {
            while self.words.accept(&[";"]) {}
            if is_solved && self.words.ahead(0).kind == Kind::End {
                return Ok(());
            }
            let first = self.words.expect_kind(Kind::Name, "a statement, and at last `solve`")?;
            match &*first.text.to_lowercase() {
                "option" | "options" | "display" => self.skip_until(|_| false),
                _ if is_solved => return Err(self.unsupported(first, "after `solve`, the statement")),
                _ if self.words.accept(&[".."]) => self.equation(first)?,
                _ if self.words.accept(&["."]) => self.attribute(first)?,
                kind if self.words.accept(&VARIABLES) => {
                    self.declarations(|this, name| this.variable(name, kind))?
                }
                "variable" | "variables" => self.declarations(|this, name| this.variable(name, ""))?,
                "equation" | "equations" => self.declarations(|this, name| {
                    this.equations.push((name, None));
                    this.declare(name, Symbol::Equation(this.equations.len() - 1))
                })?,
                "model" | "models" => self.model()?,
                "solve" => is_solved = self.solve().map(|()| true)?,
                _ => return Err(self.unsupported(first, "the statement")),
            }
            if self.words.ahead(0).kind != Kind::End {
                self.words.expect(";")?;
            }
        }
    }

    fn unsupported(&self, word: Word<'_>, what: &str) -> Error {
        let error = self.words.error(word, format!("{what} `{:.40}` is not supported", word.text));
        error.with_help("only scalar models are read, as GAMS writes them with `option nlp = convert`")
    }

    /// Skips to the end of the statement, or to a word that `stops`.
    fn skip_until(&mut self, stops: impl Fn(Word<'_>) -> bool) {
        while !(self.words.ahead(0).kind == Kind::End
            || self.words.ahead(0).is(&[";"])
            || stops(self.words.ahead(0)))
        {
            self.words.take();
        }
    }

    fn symbol(&self, name: Word<'_>) -> Result<Symbol> {
        let known = self.symbols.get(&name.text.to_lowercase()).copied();
        known.ok_or_else(|| self.words.error(name, format!("`{:.40}` is not declared", name.text)))
    }

    fn declare(&mut self, name: Word<'_>, symbol: Symbol) -> Result<()> {
        let old = self.symbols.insert(name.text.to_lowercase(), symbol);
        old.map_or(Ok(()), |_| Err(self.words.error(name, format!("`{:.40}` is declared twice", name.text))))
    }

    /// Names between commas or line ends, each of which an explanation may follow.
    fn declarations(&mut self, mut declare: impl FnMut(&mut Self, Word<'a>) -> Result<()>) -> Result<()> {
        while !self.words.ahead(0).is(&[";"]) {
            let name = self.words.expect_kind(Kind::Name, "a name or `;`")?;
            if self.words.ahead(0).is(&["(", "[", "{"]) {
                return Err(self.unsupported(name, "the indexed symbol"));
            }
            declare(self, name)?;
            self.skip_until(|word| word.starts_line || word.is(&[",", "/", ".."]));
            self.words.accept(&[","]);
        }
        Ok(())
    }

    /// Declares a variable, or gives one that is declared the `kind` and its default range.
    fn variable(&mut self, name: Word<'_>, kind: &str) -> Result<()> {
        let index = match self.symbol(name) {
            Ok(Symbol::Variable(index)) => index,
            _ => self
                .program
                .variable(Variable::free(name.text))
                .and_then(|index| self.declare(name, Symbol::Variable(index)).map(|()| index))?,
        };
        let (low, high) = match kind {
            "" => return Ok(()),
            "free" => (None, None),
            "positive" | "nonnegative" | "integer" => (Some(0), None),
            "negative" => (None, Some(0)),
            "binary" => (Some(0), Some(1)),
            "semicont" | "semiint" => (Some(1), None),
            _ => return Err(self.unsupported(name, &format!("the `{kind:.20}` variable"))),
        };
        self.semicontinuous.extend(kind.starts_with("semi").then_some(index));
        let variable = &mut self.program.model.variables[index];
        (variable.low, variable.high) = (low.map(Expr::from), high.map(Expr::from));
        variable.integer = matches!(kind, "binary" | "integer" | "semiint");
        Ok(())
    }

    fn equation(&mut self, name: Word<'_>) -> Result<()> {
        let Symbol::Equation(index) = self.symbol(name)? else {
            return Err(self.words.error(name, format!("`{:.40}` is not an equation", name.text)));
        };
        let (left, relation) = (self.sum(0)?, self.words.ahead(0));
        let ends = match &*relation.text.to_lowercase() {
            "=e=" => 0..2,
            "=g=" => 0..1,
            "=l=" => 1..2,
            "=n=" => 0..0,
            "=x=" | "=c=" | "=b=" => return Err(self.unsupported(relation, "the relation")),
            _ => return Err(self.words.expected("an operator, `=e=`, `=l=` or `=g=`")),
        };
        self.words.take();
        let (right, mut sides) = (self.sum(0)?, unbounded());
        let (body, side) = if right.is_literal() {
            (left, right)
        } else {
            (self.program.arithmetic.difference(left, right)?, 0.into())
        };
        sides[ends].fill(side);
        let old = self.equations[index].1.replace(Row { label: Some(name.text.into()), sides, body });
        old.map_or(Ok(()), |_| Err(self.words.error(name, format!("`{:.40}` is defined twice", name.text))))
    }

    /// `x.lo = 1` and its like. Those of equations and models only steer a solver.
    fn attribute(&mut self, name: Word<'_>) -> Result<()> {
        let (symbol, attribute) = (self.symbol(name)?, self.words.expect_kind(Kind::Name, "an attribute")?);
        self.words.expect("=")?;
        let value = self.sum(0)?;
        let Symbol::Variable(index) = symbol else { return Ok(()) };
        if !value.is_constant() {
            return Err(Error::invalid("the value of an attribute must be constant"));
        }
        let ([low, high], variable) = (self.program.range(index), &mut self.program.model.variables[index]);
        match &*attribute.text.to_lowercase() {
            "lo" => variable.set_range(value, high)?,
            "up" => variable.set_range(low, value)?,
            "fx" => variable.set_range(value.clone(), value)?,
            "l" => variable.start = Some(value.value(&[])).filter(|x| x.is_finite()),
            "prior" if value.infinity().is_some() => variable.integer = false,
            "m" | "scale" | "prior" | "stage" => {}
            _ => return Err(self.unsupported(attribute, "the attribute")),
        }
        Ok(())
    }

    /// `model m / all /` or `model m / e1, e2 /`
    fn model(&mut self) -> Result<()> {
        let name = self.words.expect_kind(Kind::Name, "the name of the model")?;
        self.skip_until(|word| word.is(&["/"]));
        self.words.expect("/")?;
        let mut members = Vec::new();
        while !self.words.accept(&["/"]) {
            let word = self.words.expect_kind(Kind::Name, "an equation, `all` or `/`")?;
            match self.symbol(word) {
                _ if word.is(&["all"]) => members.extend(0..self.equations.len()),
                Ok(Symbol::Equation(index)) => members.push(index),
                _ => return Err(self.words.error(word, format!("`{:.40}` is not an equation", word.text))),
            }
            self.program.arithmetic.charge(if word.is(&["all"]) { self.equations.len() } else { 1 })?;
            self.words.accept(&[","]);
        }
        members.sort_unstable();
        members.dedup();
        self.models.push(members);
        self.declare(name, Symbol::Model(self.models.len() - 1))
    }

    /// `solve m using nlp minimizing z`, with the clauses in either order.
    fn solve(&mut self) -> Result<()> {
        let name = self.words.expect_kind(Kind::Name, "the name of a model")?;
        let Symbol::Model(model) = self.symbol(name)? else {
            return Err(self.words.error(name, format!("`{:.40}` is not a model", name.text)));
        };
        let mut is_relaxed = false;
        for _ in 0..2 {
            if self.words.accept(&["using", "use"]) {
                let kind = self.words.expect_kind(Kind::Name, "a type of model")?;
                match &*self.macros.expand(kind.text) {
                    "rmip" | "rminlp" | "rmiqcp" => is_relaxed = true,
                    "lp" | "mip" | "nlp" | "dnlp" | "minlp" | "qcp" | "miqcp" => {}
                    "cns" => break,
                    _ => return Err(self.unsupported(kind, "the type of model")),
                }
            } else {
                let maximize = self.words.accept(&["maximizing", "max"]);
                if !maximize && !self.words.accept(&["minimizing", "min"]) {
                    return Err(self.words.expected("`using`, `minimizing` or `maximizing`"));
                }
                self.sum(0).and_then(|objective| self.program.set_objective(maximize, objective))?;
            }
        }
        for &index in &self.models[model] {
            let (name, row) = (self.equations[index].0, self.equations[index].1.take());
            let undefined = || self.words.error(name, format!("`{:.40}` is never defined", name.text));
            self.program.rows.push(row.ok_or_else(undefined)?);
        }
        if is_relaxed {
            let declared = self
                .symbols
                .values()
                .filter_map(|s| if let Symbol::Variable(i) = s { Some(*i) } else { None });
            declared.for_each(|index| self.program.model.variables[index].integer = false);
        }
        if is_relaxed && !self.semicontinuous.is_empty() {
            return Err(self.unsupported(name, "with semicontinuous variables, the relaxed model"));
        }
        self.semicontinuous.iter().try_for_each(|&index| self.program.make_semicontinuous(index))
    }
}
