//! Polynomial problems in the JSON format of the POEMA database, as its package PMO.jl writes it.
//!
//! A term is `[c]`, `[c, exponents]` or `[c, exponents, variables]`, with variables numbered from 1.

use serde_json::Value;

use super::number;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Arithmetic, Constraint, Expr, Model, Op, Variable};

/// The model in `text`.
pub(super) fn parse(text: &str) -> Result<Model> {
    serde_json::from_str::<serde::de::IgnoredAny>(text).map_err(|cause| malformed(text, &cause))?;
    let file: Value =
        serde_json::from_str(&quote_numbers(text)?).map_err(|cause| Error::invalid(cause.to_string()))?;
    match file["type"].as_str().map(|kind| kind.trim().to_lowercase()).as_deref() {
        Some("polynomial") => {}
        Some(other) => {
            return Err(Error::invalid(format!("POEMA problems of type `{other:.40}` are not supported"))
                .with_help("the type must be `polynomial`"));
        }
        None => return Err(Error::invalid("this is not a POEMA problem: it has no `type`")),
    }
    let mut model = Model::default();
    let (names, types) = (names(&file)?, list(&file["vartypes"], "`vartypes`")?);
    if !types.is_empty() && types.len() != names.len() {
        return Err(Error::invalid("`vartypes` must have one entry for each variable"));
    }
    require_real(&file)?;
    for (k, name) in names.into_iter().enumerate() {
        let index = model.push_variable(variable(name, types.get(k))?)?;
        model.decisions.push(index);
    }
    let mut reader = Reader {
        variables: model.decisions.iter().copied().map(Expr::var).collect(),
        arithmetic: Arithmetic::default(),
    };
    if !file["objective"].is_null() {
        (model.objective, model.maximize) =
            reader.objective(&file["objective"]).map_err(|error| error.within("the objective"))?;
    }
    for (constraint, k) in list(&file["constraints"], "`constraints`")?.iter().zip(1..) {
        model
            .constraints
            .extend(reader.constraint(constraint).map_err(|error| error.within(&format!("constraint {k}")))?);
    }
    model.finish()
}

fn malformed(text: &str, cause: &serde_json::Error) -> Error {
    let line: usize = text.split_inclusive('\n').take(cause.line().saturating_sub(1)).map(str::len).sum();
    let at = line + cause.column().saturating_sub(1);
    let message = cause.to_string();
    Error::invalid(format!("this is not JSON: {}", message.split(" at line").next().unwrap_or_default()))
        .at(text, at..at + 1)
}

/// Valid JSON with each number turned into a string, which keeps it from being rounded to a double.
fn quote_numbers(json: &str) -> Result<String> {
    let mut quoted = String::with_capacity(json.len());
    let (mut in_string, mut escaped, mut in_number, mut depth, mut values) =
        (false, false, false, 0u64, 0u64);
    for c in json.chars() {
        let numeric =
            !in_string && (matches!(c, '0'..='9' | '-') || in_number && matches!(c, '.' | '+' | 'e' | 'E'));
        if numeric != in_number {
            quoted.push('"');
        }
        match c {
            '"' if !escaped => in_string = !in_string,
            _ if in_string => {}
            '[' | '{' => depth += 1,
            ']' | '}' => depth -= 1,
            ',' => values += 1,
            _ => {}
        }
        limits::JSON_NESTING.check(depth).and_then(|()| limits::EXPANSION.check(values))?;
        (escaped, in_number) = (c == '\\' && !escaped, numeric);
        quoted.push(c);
    }
    Ok(if in_number { quoted + "\"" } else { quoted })
}

fn names(file: &Value) -> Result<Vec<String>> {
    let count = (!file["nvar"].is_null()).then(|| integer(&file["nvar"], "`nvar`")).transpose()?;
    limits::ARRAY_SIZE.check(count.unwrap_or(0))?;
    let names = list(&file["variables"], "`variables`")?.iter().map(|name| name.as_str().map(String::from));
    let names: Vec<_> =
        names.collect::<Option<_>>().ok_or_else(|| Error::invalid("`variables` must list names"))?;
    match count {
        Some(count) if names.is_empty() => Ok((1..=count).map(|i| format!("x[{i}]")).collect()),
        Some(count) if count != names.len() as u64 => {
            Err(Error::invalid(format!("`nvar` is {count}, but `variables` has {} names", names.len())))
        }
        None if names.is_empty() => Err(Error::invalid("the problem has neither `variables` nor `nvar`")),
        _ => Ok(names),
    }
}

/// Julia's types of real numbers that are not all integers, without a width or a parameter.
const REAL_TYPES: [&str; 7] = ["float", "bigfloat", "abstractfloat", "double", "real", "rational", "number"];
const INTEGER_TYPES: [&str; 3] = ["int", "bigint", "integer"];

/// The name of a type, as in [`REAL_TYPES`].
fn family(name: &Value) -> String {
    let name = name.as_str().unwrap_or_default().trim().to_lowercase();
    let (stem, parameter) = name.split_once('{').unwrap_or((&name, ""));
    if parameter.is_empty() || stem == "rational" {
        stem.trim_end_matches(char::is_numeric).into()
    } else {
        name
    }
}

fn variable(name: String, kind: Option<&Value>) -> Result<Variable> {
    let free = Variable::free(name);
    let Some(kind) = kind else { return Ok(free) };
    Ok(match &*family(kind) {
        real if REAL_TYPES.contains(&real) => free,
        whole if INTEGER_TYPES.contains(&whole) => Variable { integer: true, ..free },
        "bool" => Variable { integer: true, low: Some(0.into()), high: Some(1.into()), ..free },
        _ => {
            return Err(Error::invalid(format!(
                "variables of type {:.40} are not supported",
                kind.to_string()
            ))
            .with_help("write \"Float64\", \"Int64\" or \"Bool\" in `vartypes`"));
        }
    })
}

/// Refuses coefficients that are complex, or from a finite field, which a number as type stands for.
fn require_real(holder: &Value) -> Result<()> {
    let (kind, name) = (&holder["coeftype"], family(&holder["coeftype"]));
    if kind.is_null() || REAL_TYPES.iter().chain(&INTEGER_TYPES).chain(&["uint"]).any(|known| *known == name)
    {
        return Ok(());
    }
    Err(Error::invalid(format!("coefficients of type {:.40} are not real numbers", kind.to_string()))
        .with_help("`coeftype` must be a type such as \"Float64\", \"Int64\" or \"Rational{Int64}\""))
}

/// The entries of an array, which may be left out.
fn list<'a>(value: &'a Value, what: &str) -> Result<&'a [Value]> {
    match value {
        Value::Array(entries) => Ok(entries),
        Value::Null => Ok(&[]),
        _ => Err(Error::invalid(format!("{what} must be an array"))),
    }
}

fn integer(value: &Value, what: &str) -> Result<u64> {
    let number = value
        .as_str()
        .and_then(|text| number::parse(text).ok())
        .filter(|q| q.is_integer() && *q.numer() >= 0.into());
    let number =
        number.ok_or_else(|| Error::invalid(format!("{what} must be a whole number, zero or more")))?;
    Ok(number.numer().try_into().unwrap_or(u64::MAX))
}

struct Reader {
    variables: Vec<Expr>,
    arithmetic: Arithmetic,
}

impl Reader {
    /// What is minimized, and whether the file maximizes.
    fn objective(&mut self, objective: &Value) -> Result<(Expr, bool)> {
        let value = self.polynomial(objective)?;
        match objective["set"].as_str().map(|set| set.trim().to_lowercase()).as_deref() {
            Some("inf" | "min") => Ok((value, false)),
            Some("sup" | "max") => Ok((self.arithmetic.negative(value)?, true)),
            _ => Err(Error::invalid("`set` must be \"inf\" or \"sup\"")),
        }
    }

    fn constraint(&mut self, constraint: &Value) -> Result<Vec<Constraint>> {
        let p = self.polynomial(constraint)?;
        let set = match &constraint["set"] {
            Value::String(set) => set.clone(),
            other => other.to_string().replace('"', ""),
        };
        let set: String = set.split_whitespace().collect();
        let interval = set.strip_prefix('[').and_then(|set| set.strip_suffix(']')?.split_once(','));
        let (low, high) = match (&*set, interval) {
            ("=0" | "==0", _) => return Ok(vec![Constraint::zero(p)]),
            (">=0", _) => ("0", "inf"),
            ("<=0", _) => ("-inf", "0"),
            (_, Some(ends)) => ends,
            _ => {
                return Err(Error::invalid(format!("the set `{set:.40}` is not supported"))
                    .with_help("write \"=0\", \">=0\", \"<=0\" or \"[a,b]\""));
            }
        };
        let (low, high) = (number::extended(low)?, number::extended(high)?);
        self.arithmetic.between(low, p, high)
    }

    fn polynomial(&mut self, holder: &Value) -> Result<Expr> {
        let polynomial = holder.get("polynomial").unwrap_or(&Value::Null);
        let Some(terms) = polynomial["terms"].as_array() else {
            return Err(Error::invalid("`polynomial` with an array of `terms` is missing"));
        };
        require_real(holder).and_then(|()| require_real(polynomial))?;
        let read = |(term, k)| self.term(term).map_err(|error| error.within(&format!("term {k}")));
        let terms: Vec<Expr> = terms.iter().zip(1..).map(read).collect::<Result<_>>()?;
        self.arithmetic.apply(&Op::Sum, &terms)
    }

    fn term(&mut self, term: &Value) -> Result<Expr> {
        let parts = list(term, "a term")?;
        let (exponents, indices) = (list(&term[1], "the exponents")?, list(&term[2], "the variables")?);
        if !(1..=3).contains(&parts.len()) || parts.len() == 3 && indices.len() != exponents.len() {
            return Err(Error::invalid(
                "expected `[coefficient, exponents, variables]`, with as many exponents as variables",
            ));
        }
        let mut factors = vec![self.coefficient(&parts[0])?];
        for (k, exponent) in exponents.iter().enumerate() {
            let index =
                indices.get(k).map_or(Ok(k as u64 + 1), |index| integer(index, "a variable's number"))?;
            let variable =
                usize::try_from(index).ok().and_then(|index| self.variables.get(index.checked_sub(1)?));
            let variable = variable.ok_or_else(|| {
                Error::invalid(format!(
                    "there is no variable {index}: they run from 1 to {}",
                    self.variables.len()
                ))
            })?;
            let exponent = integer(exponent, "an exponent")?;
            limits::EXPONENT.check(exponent)?;
            factors.push(self.arithmetic.apply(&Op::Powi(exponent as i32), std::slice::from_ref(variable))?);
        }
        self.arithmetic.chain(&Op::Mul, &factors)
    }

    /// A decimal, or a fraction as Julia writes it: `{"num": 1, "den": 3}` or `"1//3"`.
    fn coefficient(&mut self, value: &Value) -> Result<Expr> {
        let (numerator, denominator) = match (value.as_str(), value["num"].as_str(), value["den"].as_str()) {
            (Some(text), ..) => text.split_once("//").or(text.split_once('/')).unwrap_or((text, "1")),
            (_, Some(numerator), Some(denominator)) => (numerator, denominator),
            _ => return Err(Error::invalid("the coefficient is not a number")),
        };
        let parts = [
            Expr::rational(number::parse(numerator.trim())?),
            Expr::rational(number::parse(denominator.trim())?),
        ];
        self.arithmetic.apply(&Op::Div, &parts)
    }
}
