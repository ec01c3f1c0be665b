//! GemCad's `.asc`: tiers of facets, each at an angle, a distance and some teeth of the index gear.
//!
//! All facets are listed, so the line that claims a symmetry is not read.

use std::f64::consts::TAU;

use super::polytope::Plane;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::gem::Point;
use crate::gem::mesh::words;

/// What the next word of a tier is.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    Index,
    Name,
    Remark,
}

/// The `a` of a tier, and its angle, distance and indices.
type Tier<'t> = (&'t str, Vec<f64>);

/// Whether `text` is a design and no mesh.
pub(super) fn is_design(text: &str) -> bool {
    let is_tier = |line: &str| matches!(keyed(line.trim_start()), Some(('a', rest)) if numbers(rest) >= 2);
    words::first(text).starts_with("gemcad") || text.lines().any(is_tier)
}

/// The letter that begins `line`, in lower case, and the rest, unless a word goes on from it.
fn keyed(line: &str) -> Option<(char, &str)> {
    let letter = line.chars().next().filter(char::is_ascii_alphabetic)?;
    (!line[1..].starts_with(char::is_alphabetic)).then(|| (letter.to_ascii_lowercase(), &line[1..]))
}

/// How many numbers `text` begins with.
fn numbers(text: &str) -> usize {
    text.split_whitespace().map_while(words::value).count()
}

pub(super) fn parse(text: &str) -> Result<Vec<Plane>> {
    let (mut gear, mut tiers) = (None, Vec::<Tier>::new());
    // `None` outside a tier.
    let mut next = None;
    let mut count = 0;
    for whole in text.lines() {
        let line = whole.trim_start();
        // An indented line goes on with the tier, unless it can only be read otherwise.
        let goes_on = line.len() < whole.len() && next.is_some();
        let rest = match keyed(line) {
            _ if goes_on && next == Some(Next::Name) => line,
            Some(('a', rest)) if !goes_on || numbers(rest) >= 2 => {
                tiers.push((&line[..1], Vec::new()));
                next = Some(Next::Index);
                rest
            }
            Some(('g', rest)) if gear.is_none() && numbers(rest) > 0 => {
                (gear, next) = (Some(read_gear(text, rest)?), None);
                continue;
            }
            None if gear.is_none() && tiers.is_empty() && numbers(line) > 0 => {
                gear = Some(read_gear(text, line)?);
                continue;
            }
            _ if line.starts_with(['H', 'F']) && !goes_on => "",
            Some(('h' | 'f' | 'y' | 'i', _)) => "",
            _ => line,
        };
        if rest.is_empty() && !line.is_empty() && next != Some(Next::Name) && !line.eq_ignore_ascii_case("a")
        {
            next = None;
        }
        let (Some(next), Some((_, tier))) = (&mut next, tiers.last_mut()) else { continue };
        for word in rest.split_whitespace() {
            match (*next, word) {
                (Next::Remark, _) => break,
                (Next::Name, _) => *next = Next::Index,
                (_, "n" | "N") => *next = Next::Name,
                (_, "g" | "G") => *next = Next::Remark,
                _ => tier.push(words::number(text, word)?),
            }
        }
        count = count.max(tier.len().saturating_sub(2)).max(tiers.len());
        limits::FACETS.check(count).map_err(|error| words::at(error, text, line))?;
    }
    if tiers.is_empty() {
        return Err(
            Error::invalid("the design has no facet").with_help("a tier is `a ANGLE DISTANCE INDEX…`")
        );
    }
    let missing = || Error::invalid("the design has no index gear").with_help("add a line such as `g 96 0`");
    let gear = gear.ok_or_else(missing)?;
    let mut planes = Vec::new();
    for (key, tier) in tiers {
        let added = facets(&tier, gear, &mut planes).and_then(|()| limits::FACETS.check(planes.len()));
        added.map_err(|error| words::at(error, text, key))?;
    }
    Ok(planes)
}

/// The teeth of a full turn, and the index that points along y.
fn read_gear(text: &str, line: &str) -> Result<(f64, f64)> {
    let mut rest = line.split_whitespace();
    let word = rest.next().unwrap_or(line);
    let teeth = words::value(word).filter(|teeth| teeth.abs() >= 1.0);
    let offset = rest.next().map_or(Ok(0.0), |word| words::number(text, word))?;
    Ok((teeth.ok_or_else(|| words::unexpected("the teeth of the gear", text, word))?, offset))
}

fn facets(tier: &[f64], (teeth, offset): (f64, f64), planes: &mut Vec<Plane>) -> Result<()> {
    let &[angle, distance, ref indices @ ..] = tier else {
        return Err(Error::invalid("a tier needs an angle and a distance"));
    };
    if angle.abs() > 90.0 {
        return Err(Error::invalid(format!("an angle lies between -90 and 90, and this is {angle}")));
    }
    if indices.is_empty() && angle != 0.0 {
        return Err(Error::invalid("a tier that is not flat needs an index"));
    }
    // A culet has the angle -0, or a negative distance.
    let side = if angle.is_sign_negative() || distance < 0.0 { -1.0 } else { 1.0 };
    let (sine, cosine) = angle.abs().to_radians().sin_cos();
    for index in if indices.is_empty() { &[0.0] } else { indices } {
        let (x, y) = (TAU * (index % teeth - offset % teeth) / teeth).sin_cos();
        planes.push(Plane { normal: Point::new(sine * x, sine * y, side * cosine), offset: distance.abs() });
    }
    Ok(())
}
