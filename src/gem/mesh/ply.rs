//! Stanford's PLY, as text or binary of either byte order. Other elements than vertices and faces
//! are passed over.

use itertools::Itertools;

use super::{Soup, words};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::format::text;

/// The header of a binary file must end within so many bytes.
const LONGEST_HEADER: usize = 1 << 20;

/// The type of a number, with its bytes.
#[derive(Clone, Copy)]
enum Type {
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

struct Property {
    name: String,
    /// The type of its length, if it is a list.
    length: Option<Type>,
    item: Type,
}

struct Element {
    name: String,
    count: usize,
    properties: Vec<Property>,
}

fn find(bytes: &[u8], word: &[u8]) -> Option<usize> {
    bytes.windows(word.len()).position(|window| window.eq_ignore_ascii_case(word))
}

/// The length of the header, if `bytes` are a binary PLY file.
pub(super) fn binary_header(bytes: &[u8]) -> Option<usize> {
    let start = &bytes[..bytes.len().min(LONGEST_HEADER)];
    let first = start.trim_ascii_start();
    first.get(..3).filter(|magic| magic.eq_ignore_ascii_case(b"ply"))?;
    let (mut length, mut is_binary) = (0, false);
    for line in start.split_inclusive(|byte| b"\r\n".contains(byte)) {
        length += line.len();
        is_binary |= find(line.trim_ascii(), b"format") == Some(0) && find(line, b"binary").is_some();
        if line.trim_ascii().eq_ignore_ascii_case(b"end_header") {
            // The data may begin with a line feed, so the earlier lines tell whether one belongs here.
            let has_two = line.ends_with(b"\r") && find(&start[..length], b"\r\n").is_some();
            return is_binary.then_some((length + usize::from(has_two)).min(bytes.len()));
        }
    }
    None
}

pub(super) fn parse_binary(bytes: &[u8], mut at: usize) -> Result<Soup> {
    let head = text::decode(bytes[..at].to_vec())?;
    let (elements, is_big, _) = header(&head)?;
    read(&elements, |kind| {
        let (Type::Signed(size) | Type::Unsigned(size) | Type::Float(size)) = kind;
        let short = || Error::invalid(format!("the file ends at byte {}", bytes.len()));
        let field = bytes.get(at..at + size).ok_or_else(short)?;
        at += size;
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if is_big { field.iter().fold(0, push) } else { field.iter().rev().fold(0, push) };
        Ok(match kind {
            Type::Unsigned(_) => bits as f64,
            Type::Signed(_) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Type::Float(4) => f32::from_bits(bits as u32).into(),
            Type::Float(_) => f64::from_bits(bits),
        })
    })
}

pub(super) fn parse_text(text: &str) -> Result<Soup> {
    let (elements, _, body) = header(text)?;
    let (mut rest, mut last) = (body.split_whitespace(), body);
    let soup = read(&elements, |_| {
        last = rest.next().ok_or_else(|| Error::invalid("the file ends here"))?;
        // A normal or a colour may well be `nan`.
        last.parse().or_else(|_| words::number(text, last))
    });
    let soup = soup.map_err(|error| words::at(error, text, last))?;
    match rest.next() {
        Some(word) if words::value(word).is_some() => {
            Err(words::at(Error::invalid("there is more data than the header declares"), text, word))
        }
        _ => Ok(soup),
    }
}

/// The elements, whether the byte order is big-endian, and the text that follows.
fn header(text: &str) -> Result<(Vec<Element>, bool, &str)> {
    let (mut elements, mut is_big, mut length) = (Vec::<Element>::new(), false, 0);
    for line in text.split_inclusive('\n') {
        length += line.len();
        let written = line.split_whitespace().take(6).collect_vec();
        let lower = written.iter().map(|word| word.to_lowercase()).collect_vec();
        let kind = |k: usize| kind(&lower[k]).ok_or_else(|| words::unexpected("a type", text, written[k]));
        let property = match lower.iter().map(String::as_str).collect_vec()[..] {
            ["end_header"] => return Ok((elements, is_big, &text[length..])),
            ["format", format @ ("ascii" | "binary_little_endian" | "binary_big_endian"), ..] => {
                is_big = format == "binary_big_endian";
                continue;
            }
            ["element", name, count] => {
                let count = count.parse().map_err(|_| words::unexpected("a count", text, written[2]))?;
                limits::MESH_VERTICES.check(count).map_err(|error| words::at(error, text, written[2]))?;
                elements.push(Element { name: name.into(), count, properties: Vec::new() });
                continue;
            }
            ["property", "list", _, _, name] => {
                Property { name: name.into(), length: Some(kind(2)?), item: kind(3)? }
            }
            ["property", _, name] => Property { name: name.into(), length: None, item: kind(1)? },
            ["format" | "element" | "property", ..] => {
                return Err(words::unexpected("a line of a PLY header", text, line.trim()));
            }
            _ => continue,
        };
        let stray = || words::at(Error::invalid("this property has no element"), text, written[0]);
        elements.last_mut().ok_or_else(stray)?.properties.push(property);
    }
    Err(Error::invalid("the PLY header has no `end_header`"))
}

fn kind(name: &str) -> Option<Type> {
    Some(match name {
        "char" | "int8" => Type::Signed(1),
        "short" | "int16" => Type::Signed(2),
        "int" | "int32" => Type::Signed(4),
        "int64" => Type::Signed(8),
        "uchar" | "uint8" => Type::Unsigned(1),
        "ushort" | "uint16" => Type::Unsigned(2),
        "uint" | "uint32" => Type::Unsigned(4),
        "uint64" => Type::Unsigned(8),
        "float" | "float32" => Type::Float(4),
        "double" | "float64" => Type::Float(8),
        _ => return None,
    })
}

/// The mesh in the numbers that `next` yields.
fn read(elements: &[Element], mut next: impl FnMut(Type) -> Result<f64>) -> Result<Soup> {
    let whole = |x: f64| {
        let is_whole = x >= 0.0 && x.fract() == 0.0;
        is_whole.then_some(x as usize).ok_or_else(|| Error::invalid(format!("{x} is no count or index")))
    };
    let mut soup = Soup::default();
    // The faces that come before the vertices.
    let mut early = Vec::new();
    for element in elements.iter().filter(|element| !element.properties.is_empty()) {
        let has = |axis: &&str| element.properties.iter().any(|p| p.name == *axis && p.length.is_none());
        if let Some(axis) = ["x", "y", "z"].iter().find(|axis| element.name == "vertex" && !has(axis)) {
            return Err(Error::invalid(format!("the vertices have no property `{axis}`")));
        }
        let mut row = |k: usize| {
            let (mut vertex, mut corners) = ([0.0; 3], Vec::new());
            for property in &element.properties {
                let length = property.length.map_or(Ok(1), |kind| whole(next(kind)?))?;
                limits::TRIANGLES.check(length)?;
                for _ in 0..length {
                    let x = next(property.item)?;
                    match &*property.name {
                        "x" => vertex[0] = x,
                        "y" => vertex[1] = x,
                        "z" => vertex[2] = x,
                        "vertex_indices" | "vertex_index" if element.name == "face" => {
                            corners.push(whole(x)?)
                        }
                        _ => {}
                    }
                }
            }
            match &*element.name {
                "vertex" => _ = soup.vertex(vertex)?,
                "face" if soup.points.is_empty() => {
                    limits::TRIANGLES.check(early.len())?;
                    early.push((k, corners));
                }
                "face" => soup.face(&corners)?,
                _ => {}
            }
            Ok(())
        };
        for k in 1..=element.count {
            row(k).map_err(|error: Error| error.within(&format!("{} {k}", element.name)))?;
        }
    }
    for (k, corners) in early {
        soup.face(&corners).map_err(|error| error.within(&format!("face {k}")))?;
    }
    Ok(soup)
}
