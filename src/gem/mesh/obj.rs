//! Wavefront's OBJ: the lines `v` and `f`. Normals, textures and groups are passed over.

use super::{Soup, words};
use crate::base::error::Result;

pub(super) fn parse(text: &str) -> Result<Soup> {
    let mut soup = Soup::default();
    let mut corners = Vec::new();
    // A face may name a vertex that comes later, so the faces wait for a second pass.
    for reads_faces in [false, true] {
        let mut seen = 0;
        for statement in statements(text) {
            let mut rest =
                statement.lines().flat_map(|line| code(line).trim_end_matches('\\').split_whitespace());
            let Some(key) = rest.next() else { continue };
            let placed = |error| words::at(error, text, key);
            match key {
                "v" | "V" if reads_faces => seen += 1,
                "v" | "V" => _ = soup.vertex(words::point(text, key, &mut rest)?).map_err(placed)?,
                "f" | "F" if reads_faces => {
                    corners.clear();
                    for word in rest {
                        let expected = || format!("a vertex from 1 to {}", soup.points.len());
                        let index = index(word, seen).filter(|&i| i < soup.points.len());
                        corners.push(index.ok_or_else(|| words::unexpected(&expected(), text, word))?);
                    }
                    soup.face(&corners).map_err(placed)?;
                }
                _ => {}
            }
        }
    }
    Ok(soup)
}

/// `line` without its comment.
fn code(line: &str) -> &str {
    line.split_once('#').map_or(line, |(code, _)| code).trim_end()
}

/// The lines, each with those that a backslash joins to it.
fn statements(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let mut length = 0;
        for line in text.split_inclusive('\n') {
            length += line.len();
            if !code(line).ends_with('\\') {
                break;
            }
        }
        let statement;
        (statement, text) = text.split_at(length);
        (length > 0).then_some(statement)
    })
}

/// The vertex of a corner `7/1/3`, from zero. A negative one counts back from the `seen` so far.
fn index(word: &str, seen: usize) -> Option<usize> {
    let number: isize = word.split('/').next()?.parse().ok()?;
    if number < 0 { seen.checked_add_signed(number) } else { (number as usize).checked_sub(1) }
}
