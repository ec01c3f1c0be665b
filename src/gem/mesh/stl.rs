//! STL, as text or binary. Its normals are not trusted.

use super::{Soup, words};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::format::text;

/// The bytes before the first triangle, of which the last four are the count, and those of each.
const HEADER: usize = 84;
const RECORD: usize = 50;

fn count(bytes: &[u8]) -> Option<u64> {
    Some(u32::from_le_bytes(bytes.get(HEADER - 4..HEADER)?.try_into().ok()?).into())
}

/// Whether `bytes` have the size that their count implies, or are no text. The word `solid` decides
/// nothing, since many binary files begin with it.
pub(super) fn is_binary(bytes: &[u8]) -> bool {
    let Some(count) = count(bytes) else { return false };
    let start = &bytes[..bytes.len().min(1024)];
    let is_text = || text::decode(start.to_vec()).is_ok_and(|text| !text.contains('\0'));
    bytes.len() as u64 == HEADER as u64 + RECORD as u64 * count || !is_text()
}

pub(super) fn parse_binary(bytes: &[u8]) -> Result<Soup> {
    let records = bytes[HEADER..].as_chunks::<RECORD>().0;
    // A program that streams its triangles leaves the count at zero.
    let count = count(bytes).filter(|&count| count > 0).unwrap_or(records.len() as u64);
    if count > records.len() as u64 {
        let message =
            format!("as a binary STL this has {count} triangles, but it ends after {}", records.len());
        return Err(Error::invalid(message).with_help("it is cut short, or no OBJ, STL or PLY file"));
    }
    limits::TRIANGLES.check(count)?;
    let mut soup = Soup::default();
    for (k, record) in records[..count as usize].iter().enumerate() {
        let numbers = record.as_chunks::<4>().0;
        let vertex = |corner: usize| [0, 1, 2].map(|i| f32::from_le_bytes(numbers[3 * corner + i]).into());
        let mut add = || {
            let corners = [soup.vertex(vertex(1))?, soup.vertex(vertex(2))?, soup.vertex(vertex(3))?];
            soup.face(&corners)
        };
        add()
            .map_err(|error| error.within(&format!("triangle {}, at byte {}", k + 1, HEADER + RECORD * k)))?;
    }
    Ok(soup)
}

pub(super) fn parse_text(text: &str) -> Result<Soup> {
    let (mut soup, mut corners, mut last) = (Soup::default(), Vec::new(), text);
    let mut rest = text.split_whitespace();
    let mut in_loop = false;
    while let Some(word) = rest.next() {
        let is = |key: &str| word.eq_ignore_ascii_case(key);
        let placed = |error| words::at(error, text, word);
        if !in_loop {
            // The name of the solid may be any words, so only these two open a loop.
            in_loop = is("outerloop") || is("loop") && last.eq_ignore_ascii_case("outer");
        } else if is("vertex") {
            corners.push(soup.vertex(words::point(text, word, &mut rest)?).map_err(placed)?);
        } else if is("endloop") || is("end") {
            soup.face(&corners).map_err(placed)?;
            corners.clear();
            in_loop = false;
        } else {
            return Err(words::unexpected("`vertex` or `endloop`", text, word));
        }
        last = word;
    }
    if in_loop {
        return Err(words::at(Error::invalid("the file ends inside a facet"), text, last));
    }
    Ok(soup)
}
