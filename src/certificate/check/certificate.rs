//! The certificate as data, and its JSON form. `docs/certificates.md` defines both.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, IntoDeserializer, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::exact::{integer, natural};
use super::{Exact, Poly};
use crate::algebra::poly::Monomial;
use crate::base::limits::{self, Limit};

const FORMAT: &str = "polysip certificate";
const VERSION: u32 = 2;

/// The most digits of a coefficient in a root, so that Gram matrices fit in 128 bits.
pub(crate) const ROOT_DIGITS: u32 = 15;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub(crate) struct Certificate {
    format: String,
    version: u32,
    /// In the model's own sense. Without a curve, `None` claims that no point is feasible.
    #[serde(deserialize_with = "Option::deserialize")]
    pub bound: Option<Text<Exact>>,
    #[serde(deserialize_with = "Option::deserialize")]
    pub point: Option<Point>,
    #[serde(default, deserialize_with = "present")]
    pub curve: Option<Curve>,
    /// The steps for each obligation: that of the bound, then those of the point or the curve.
    pub proofs: Vec<Vec<Step>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub(crate) struct Point {
    /// The name and the value of each variable, in the model's order.
    pub values: Vec<(String, Text<Exact>)>,
    /// For min-max, the claimed bound on the worst case, in the model's own sense.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_case: Option<Text<Exact>>,
    pub tolerance: Text<Exact>,
    /// The values of the defined variables.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub defined: Vec<Text<Exact>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unknowns: Vec<Unknown>,
}

/// A variable that lies within `radius` of its value, with one equation and one row of the matrix `C`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub(crate) struct Unknown {
    pub variable: usize,
    pub radius: Text<Exact>,
    pub equation: Text<Poly>,
    pub inverse: Vec<(usize, Text<Exact>)>,
}

/// Feasible points on which the objective has no bound, as polynomials in `x0`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub(crate) struct Curve {
    pub values: Vec<(String, Text<Poly>)>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub worst_case: Option<Text<Poly>>,
}

/// One use of a rule. It replaces the first open case by others, or by none.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Step {
    Contradiction(Identity),
    Split {
        claim: Text<Poly>,
        #[serde(deserialize_with = "word")]
        kind: Claim,
    },
    Root {
        polynomial: Text<Poly>,
        low: Text<Exact>,
        high: Text<Exact>,
    },
    Instance {
        block: usize,
        map: Vec<Text<Poly>>,
    },
    Optimality {
        block: usize,
        constraint: usize,
    },
    Multipliers {
        block: usize,
    },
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
#[serde(remote = "Self", default, deny_unknown_fields)]
pub(crate) struct Identity {
    /// Variable, centre and radius.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub frame: Vec<(usize, Text<Exact>, Text<Exact>)>,
    pub squares: Vec<Squares>,
    /// An equation among the hypotheses, and its multiplier.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub multiples: Vec<(usize, Text<Poly>)>,
}

/// `weight × square² × Π hypotheses × Σ root²`; the last factor is 1 if there is no basis.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub(crate) struct Squares {
    pub weight: Text<Exact>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hypotheses: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub basis: Vec<Text<Monomial>>,
    /// The coefficients of each root on the first monomials of the basis.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub roots: Vec<Text<Vec<i64>>>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub square: Option<Text<Poly>>,
}

impl Squares {
    /// A product of hypotheses, times a number.
    pub fn plain(weight: Exact, hypotheses: Vec<usize>) -> Self {
        Self { weight: Text(weight), hypotheses, basis: Vec::new(), roots: Vec::new(), square: None }
    }

    /// `weight × root²`.
    pub fn of(weight: Exact, root: Poly) -> Self {
        Self { square: Some(Text(root)), ..Self::plain(weight, Vec::new()) }
    }
}

/// Reads these types from JSON objects only. As derived, a list of the values would do too.
macro_rules! objects {
    ($($name:ident),*) => {$(
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                Self::serialize(self, serializer)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                struct Object;
                impl<'de> Visitor<'de> for Object {
                    type Value = $name;

                    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                        f.write_str("an object")
                    }

                    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<$name, A::Error> {
                        $name::deserialize(MapAccessDeserializer::new(map))
                    }
                }
                deserializer.deserialize_map(Object)
            }
        }
    )*};
}
objects!(Certificate, Point, Unknown, Curve, Step, Identity, Squares);

/// A value that may be left out, but is never `null`.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

fn word<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Claim, D::Error> {
    Claim::deserialize(String::deserialize(deserializer)?.into_deserializer())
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

/// The bound, the point and the curve.
pub(crate) type Claims = (Option<Exact>, Option<Point>, Option<Curve>);

impl Certificate {
    /// In the lowest version that has what it uses. `is_polynomial` is whether the model is.
    pub fn new((bound, point, curve): Claims, proofs: Vec<Vec<Step>>, is_polynomial: bool) -> Self {
        let this = Self { format: FORMAT.into(), version: 1, bound: bound.map(Text), point, curve, proofs };
        Self { version: if this.is_of_version_1() && is_polynomial { 1 } else { 2 }, ..this }
    }

    pub fn version(&self) -> u32 {
        self.version
    }

    fn is_of_version_1(&self) -> bool {
        let is_new = |step: &Step| match step {
            Step::Contradiction(identity) => identity.squares.iter().any(|own| own.square.is_some()),
            step => matches!(step, Step::Multipliers { .. }),
        };
        self.curve.is_none()
            && self.point.as_ref().is_none_or(|point| point.defined.is_empty() && point.unknowns.is_empty())
            && !self.proofs.iter().flatten().any(is_new)
    }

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
        if format != FORMAT || !(1..=VERSION).contains(&version) {
            let message = format!("expected the format \"{FORMAT}\" in a version up to {VERSION}");
            return Err(crate::Error::invalid(message));
        }
        let this: Self = serde_json::from_str(text).map_err(refusal)?;
        if version == 1 && !this.is_of_version_1() {
            return Err(crate::Error::invalid("this certificate of version 1 has a key of version 2"));
        }
        Ok(this)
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
        let curve =
            self.curve.as_ref().map_or(String::new(), |curve| format!("\"curve\": {},\n", json(curve)));
        format!(
            "{{\"format\": {format}, \"version\": {version},\n\"bound\": {bound},\n\"point\": {point},\n{curve}\"proofs\": [{proofs}]}}\n"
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
