//! Polynomials as text, in the syntax of model files.

use std::fmt::{self, Debug, Display, Formatter};

use itertools::Itertools;

use super::{Coefficient, Monomial, Polynomial};

const NO_NAMES: &[&str] = &[];

impl Monomial {
    /// The monomial as text such as `x^2*y`. A variable `i` beyond `names` is called `xi`.
    pub fn display(&self, names: &[impl AsRef<str>]) -> String {
        let factor = |(i, e): (usize, u32)| {
            let name = names.get(i).map_or_else(|| format!("x{i}"), |name| name.as_ref().into());
            if e == 1 { name } else { format!("{name}^{e}") }
        };
        if self.is_one() { "1".into() } else { self.powers().map(factor).join("*") }
    }
}

impl<C: Coefficient + Display> Polynomial<C> {
    /// The polynomial as text such as `x^2 - 3/2*y + 1`, highest degree first. A precision, as in
    /// `{:.3}`, applies to the coefficients. A variable `i` beyond `names` is called `xi`.
    pub fn display<'a, S: AsRef<str>>(&'a self, names: &'a [S]) -> impl Display + 'a {
        Named(self, names)
    }
}

struct Named<'a, C, S>(&'a Polynomial<C>, &'a [S]);

impl<C: Coefficient + Display, S: AsRef<str>> Display for Named<'_, C, S> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        if self.0.is_zero() {
            return f.write_str("0");
        }
        let terms = self.0.terms().sorted_by_key(|(m, _)| std::cmp::Reverse(m.degree()));
        for (position, (m, c)) in terms.enumerate() {
            let text = f.precision().map_or_else(|| c.to_string(), |digits| format!("{c:.digits$}"));
            let magnitude = text.trim_start_matches('-');
            f.write_str(match (position, text.starts_with('-')) {
                (0, false) => "",
                (0, true) => "-",
                (_, false) => " + ",
                (_, true) => " - ",
            })?;
            match (m.is_one(), magnitude) {
                (true, _) => f.write_str(magnitude)?,
                (false, "1") => f.write_str(&m.display(self.1))?,
                (false, _) => write!(f, "{magnitude}*{}", m.display(self.1))?,
            }
        }
        Ok(())
    }
}

impl<C: Coefficient + Display> Display for Polynomial<C> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        Named(self, NO_NAMES).fmt(f)
    }
}

impl<C: Debug> Debug for Polynomial<C> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.debug_map().entries(&self.terms).finish()
    }
}

impl Display for Monomial {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.pad(&self.display(NO_NAMES))
    }
}

impl Debug for Monomial {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        Display::fmt(self, f)
    }
}
