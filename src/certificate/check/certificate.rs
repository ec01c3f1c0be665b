//! The certificate as data, and its JSON form. `docs/certificates.md` defines both.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::exact::{integer, natural};
use super::{Exact, Poly};
use crate::algebra::poly::Monomial;
use crate::base::limits::{self, Limit};

pub(crate) const FORMAT: &str = "polysip certificate";
pub(crate) const VERSION: u32 = 1;

/// The most digits of a coefficient in a root, so that Gram matrices fit in 128 bits.
pub(crate) const ROOT_DIGITS: u32 = 15;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Certificate {
    pub format: String,
    pub version: u32,
    /// In the model's own sense; `None` claims that no point is feasible.
    #[serde(deserialize_with = "Option::deserialize")]
    pub bound: Option<Text<Exact>>,
    #[serde(deserialize_with = "Option::deserialize")]
    pub point: Option<Point>,
    /// The steps for each obligation: that of the bound, then those of the point.
    pub proofs: Vec<Vec<Step>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Point {
    /// The name and the value of each variable, in the model's order.
    pub values: Vec<(String, Text<Exact>)>,
    /// For min-max, the claimed bound on the worst case, in the model's own sense.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_case: Option<Text<Exact>>,
    pub tolerance: Text<Exact>,
}

/// One use of a rule. It replaces the first open case by others, or by none.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Step {
    Contradiction(Identity),
    Split { claim: Text<Poly>, kind: Claim },
    Root { polynomial: Text<Poly>, low: Text<Exact>, high: Text<Exact> },
    Instance { block: usize, map: Vec<Text<Poly>> },
    Optimality { block: usize, constraint: usize },
}

/// What a split claims of its polynomial `q`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Claim {
    Nonnegative,
    Positive,
    /// `q ≥ 0`, where `q` takes whole values only.
    Integer,
}

/// The polynomial `Σ squares + Σ multiples`, in the variables `t` with `x = centre + radius t`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Identity {
    /// Variable, centre and radius.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub frame: Vec<(usize, Text<Exact>, Text<Exact>)>,
    pub squares: Vec<Squares>,
    /// An equation among the hypotheses, and its multiplier.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub multiples: Vec<(usize, Text<Poly>)>,
}

/// `weight × Π hypotheses × Σ root²`; the last factor is 1 if there is no basis.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Squares {
    pub weight: Text<Exact>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hypotheses: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub basis: Vec<Text<Monomial>>,
    /// The coefficients of each root on the first monomials of the basis.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roots: Vec<Text<Vec<i64>>>,
}

impl Squares {
    /// A product of hypotheses, times a number.
    pub fn plain(weight: Exact, hypotheses: Vec<usize>) -> Self {
        Self { weight: Text(weight), hypotheses, basis: Vec::new(), roots: Vec::new() }
    }
}

/// A value that is written as one JSON string.
#[derive(Clone, Debug)]
pub(crate) struct Text<T>(pub T);

pub(crate) trait Written: Sized {
    fn write(&self) -> String;
    fn read(text: &str) -> Result<Self, String>;
}

impl<T: Written> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0.write())
    }
}

impl<'de, T: Written> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::read(&String::deserialize(deserializer)?).map(Text).map_err(D::Error::custom)
    }
}

impl Written for Exact {
    fn write(&self) -> String {
        self.to_string()
    }

    fn read(text: &str) -> Result<Self, String> {
        text.parse()
    }
}

impl Written for Vec<i64> {
    fn write(&self) -> String {
        self.iter().join(" ")
    }

    fn read(text: &str) -> Result<Self, String> {
        let entry = |word: &str| integer::<i64>(word).filter(|n| n.unsigned_abs() < 10u64.pow(ROOT_DIGITS));
        let entries = text.split(' ').map(entry).collect::<Option<_>>();
        entries.ok_or_else(|| format!("a root is a list of integers of at most {ROOT_DIGITS} digits"))
    }
}

impl Written for Monomial {
    fn write(&self) -> String {
        let factor = |(i, e)| if e == 1 { format!("x{i}") } else { format!("x{i}^{e}") };
        if self.is_one() { "1".into() } else { self.powers().map(factor).join("*") }
    }

    fn read(text: &str) -> Result<Self, String> {
        let factor = |word: &str| {
            let (variable, exponent) = word.split_once('^').unwrap_or((word, "1"));
            let variable = natural::<u32>(variable.strip_prefix('x')?)?;
            Some((variable as usize, natural::<u32>(exponent).filter(|&e| e > 0)?))
        };
        let factors = if text == "1" { Some(Vec::new()) } else { text.split('*').map(factor).collect() };
        let factors = factors
            .filter(|factors| factors.is_sorted_by(|a, b| a.0 < b.0))
            .ok_or("expected a monomial such as x0^2*x3, with its variables in increasing order")?;
        if factors.iter().map(|f| u64::from(f.1)).sum::<u64>() > limits::CERTIFICATE_EXPONENT.most {
            return Err(limits::CERTIFICATE_EXPONENT.name.into());
        }
        Ok(Self::from_powers(factors))
    }
}

impl Written for Poly {
    fn write(&self) -> String {
        let term =
            |(m, c): (&Monomial, &Exact)| if m.is_one() { c.write() } else { format!("{c} {}", m.write()) };
        if self.is_zero() { "0".into() } else { self.terms().map(term).join(" + ") }
    }

    fn read(text: &str) -> Result<Self, String> {
        let mut terms = BTreeMap::new();
        for term in text.split(" + ") {
            let (c, m) = term.split_once(' ').unwrap_or((term, "1"));
            if terms.insert(Monomial::read(m)?, Exact::read(c)?).is_some() {
                return Err("a polynomial has each monomial only once".into());
            }
        }
        Ok(terms.into_iter().collect())
    }
}

impl Certificate {
    /// Reads the JSON text.
    pub fn parse(text: &str) -> crate::Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: String,
            version: u32,
        }
        limits::FILE_SIZE.check(text.len())?;
        limits::JSON_NESTING.check(nesting(text))?;
        let refusal = |cause: serde_json::Error| {
            let cause = cause.to_string();
            let passed = [limits::DIGITS, limits::CERTIFICATE_EXPONENT]
                .into_iter()
                .find(|limit| cause.starts_with(limit.name));
            passed.map_or_else(
                || crate::Error::invalid(format!("this is no certificate: {cause:.300}")),
                Limit::exceeded,
            )
        };
        let text = text.trim_start_matches('\u{feff}');
        let Header { format, version } = serde_json::from_str(text).map_err(refusal)?;
        if (format.as_str(), version) != (FORMAT, VERSION) {
            return Err(crate::Error::invalid(format!(
                "expected the format \"{FORMAT}\" in version {VERSION}"
            )));
        }
        serde_json::from_str(text).map_err(refusal)
    }

    /// The JSON text, with a line for each step.
    pub fn to_json(&self) -> String {
        fn json(value: &impl Serialize) -> String {
            serde_json::to_string(value).expect("every key is a string")
        }
        let proofs = self
            .proofs
            .iter()
            .map(|steps| format!("[\n{}\n]", steps.iter().map(json).join(",\n")))
            .join(", ");
        let (format, version, bound, point) =
            (json(&self.format), self.version, json(&self.bound), json(&self.point));
        format!(
            "{{\"format\": {format}, \"version\": {version},\n\"bound\": {bound},\n\"point\": {point},\n\"proofs\": [{proofs}]}}\n"
        )
    }
}

/// The greatest depth of brackets outside strings.
fn nesting(json: &str) -> u64 {
    let (mut depth, mut deepest, mut in_string, mut escaped) = (0u64, 0, false, false);
    for byte in json.bytes() {
        match byte {
            b'"' if !escaped => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        (deepest, escaped) = (deepest.max(depth), byte == b'\\' && !escaped);
    }
    deepest
}
