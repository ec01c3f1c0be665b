//! The SDPA sparse format, which states: minimize `c'y` subject to `Σ y_i F_i - F_0 ⪰ 0`.
//!
//! After comment lines come the number of variables, the number of blocks, the sides (negative for a
//! diagonal block) and the costs; then one line `matrix block row column value` for each entry.

use std::fmt::Write;
use std::path::Path;

use super::text;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::engines::sdp::{Block, Entry, Sdp};

/// The numbers of a text, one after the other.
struct Numbers<'a> {
    text: &'a str,
    /// The place of the last number.
    span: std::ops::Range<usize>,
}

fn is_separator(byte: u8) -> bool {
    byte.is_ascii_whitespace() || matches!(byte, b',' | b'(' | b')' | b'{' | b'}')
}

impl<'a> Numbers<'a> {
    /// Moves to the next word that is not in a comment; false at the end of the text.
    fn advance(&mut self) -> bool {
        let bytes = self.text.as_bytes();
        let find = |from: usize, is_end: fn(u8) -> bool| {
            from + bytes[from..].iter().take_while(|&&b| !is_end(b)).count()
        };
        let mut start = find(self.span.end, |byte| !is_separator(byte));
        while matches!(bytes.get(start), Some(b'"' | b'*' | b'#' | b'%' | b'=')) {
            start = find(find(start, |byte| byte == b'\n'), |byte| !is_separator(byte));
        }
        self.span = start..find(start, |byte| is_separator(byte) || matches!(byte, b'=' | b'"' | b'*'));
        start < bytes.len()
    }

    /// Skips the rest of a header line if it is a remark, such as `mDIM` or `2 by 2`, and not just numbers.
    fn skip_remark(&mut self) {
        let rest = self.text[self.span.end..].split('\n').next().unwrap_or("");
        let mut words = Numbers { text: rest, span: 0..0 };
        while words.advance() {
            if words.value().is_none() {
                self.span.end += rest.len();
                return;
            }
        }
    }

    fn word(&self) -> &'a str {
        &self.text[self.span.clone()]
    }

    fn place(&self, error: Error) -> Error {
        error.at(self.text, self.span.clone())
    }

    fn expected(&self, what: impl std::fmt::Display) -> Error {
        let end = if self.span.is_empty() { ", but the file ends" } else { "" };
        self.place(Error::invalid(format!("expected {what}{end}")))
    }

    /// The current word as a finite number; Fortran's `1.5D+2` is one.
    fn value(&self) -> Option<f64> {
        let word = self.word();
        word.parse()
            .or_else(|_| word.replace(['d', 'D'], "e").parse())
            .ok()
            .filter(|value: &f64| value.is_finite())
    }

    fn real(&mut self, what: &str) -> Result<f64> {
        self.advance();
        self.value().ok_or_else(|| self.expected(what))
    }

    /// The current word as a whole number, which some programs write as `2.0`.
    fn whole(&self) -> Option<i64> {
        self.word()
            .parse()
            .ok()
            .or_else(|| self.value().filter(|value| value.fract() == 0.0).map(|value| value as i64))
    }

    fn count(&mut self, what: &str) -> Result<usize> {
        self.advance();
        let count = self.whole().filter(|&count| count >= 0).ok_or_else(|| self.expected(what))?;
        limits::ARRAY_SIZE.check(count).map_err(|error| self.place(error))?;
        self.skip_remark();
        Ok(count as usize)
    }

    fn index(&self, what: &str, first: usize, last: usize) -> Result<usize> {
        let index = self.whole().and_then(|index| usize::try_from(index).ok());
        index
            .filter(|index| (first..=last).contains(index))
            .ok_or_else(|| self.expected(format_args!("{what} from {first} to {last}")))
    }

    fn next_index(&mut self, what: &str, last: usize) -> Result<usize> {
        self.advance();
        Ok(self.index(what, 1, last)? - 1)
    }

    fn block(&mut self) -> Result<Block> {
        self.advance();
        let side =
            self.whole().filter(|&side| side != 0).ok_or_else(|| self.expected("the side of a block"))?;
        let limit = if side < 0 { limits::ARRAY_SIZE } else { limits::BLOCK_SIDE };
        limit.check(side.unsigned_abs()).map_err(|error| self.place(error))?;
        Ok(if side < 0 { Block::diagonal(-side as usize) } else { Block::new(side as usize) })
    }
}

/// Mixed-integer solvers extend the format by sections that look like comments. Without them the
/// file would state another problem.
fn refuse_extensions(text: &str) -> Result<()> {
    let comment =
        |line: &'_ str| Some(line.trim().strip_prefix('*')?.trim_matches(['*', ' ', '\t']).to_uppercase());
    let mut lines = text.lines().filter(|line| !line.trim().is_empty()).peekable();
    while let Some(line) = lines.next() {
        let Some(title) = comment(line) else { continue };
        let Some(remark) = ["INTEGER", "RANK1"].iter().find_map(|name| title.strip_prefix(name)) else {
            continue;
        };
        let first = lines.peek().and_then(|next| comment(next)).unwrap_or_default();
        if remark.is_empty() || first.starts_with(|c: char| c.is_ascii_digit()) {
            let at = line.as_ptr() as usize - text.as_ptr() as usize;
            return Err(Error::invalid("integer and rank constraints are not supported")
                .at(text, at..at + line.len())
                .with_help("delete this section to solve the relaxation"));
        }
    }
    Ok(())
}

impl Sdp {
    /// Reads a file in SDPA sparse format, gzipped or not.
    pub fn read_sdpa(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse_sdpa(&text::read(path)?).map_err(|error| error.in_file(path.display().to_string()))
    }

    /// Reads a text in SDPA sparse format. An entry may be given in either triangle, but only once.
    pub fn parse_sdpa(text: &str) -> Result<Self> {
        let tidied = text::tidy(text);
        let mut numbers = Numbers { text: tidied.as_deref().unwrap_or(text), span: 0..0 };
        refuse_extensions(numbers.text)?;
        let variables = numbers.count("the number of variables")?;
        let blocks = numbers.count("the number of blocks")?;
        let sides = (0..blocks).map(|_| numbers.block()).collect::<Result<_>>()?;
        let mut sdp = Self { blocks: sides, ..Self::default() };
        numbers.skip_remark();
        sdp.cost = (0..variables).map(|_| numbers.real("a cost")).collect::<Result<_>>()?;
        numbers.skip_remark();
        let mut places = Vec::new();
        while numbers.advance() {
            let start = numbers.span.start;
            let matrix = numbers.index("a matrix number", 0, variables)?;
            let b = numbers.next_index("a block number", blocks)?;
            let block = &mut sdp.blocks[b];
            let (row, column) =
                (numbers.next_index("a row", block.side)?, numbers.next_index("a column", block.side)?);
            if block.diagonal && row != column {
                return Err(numbers.expected(format_args!(
                    "column {}, since block {} is diagonal",
                    row + 1,
                    b + 1
                )));
            }
            let value = numbers.real("a finite value")?;
            block.add(matrix.checked_sub(1), row, column, if matrix == 0 { -value } else { value });
            places.push(([matrix, b, row.min(column), row.max(column)].map(|index| index as u32), start));
        }
        // Other readers add repeated entries, keep the last one or refuse them, so no reading is safe.
        places.sort_unstable();
        match places.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            None => Ok(sdp),
            Some(pair) => Err(Error::invalid("this entry, or its mirror image, was given before")
                .at(numbers.text, pair[1].1..pair[1].1 + 1)
                .with_help("give each entry of the upper triangle once")),
        }
    }

    /// The program in SDPA sparse format, with the same optimal value.
    ///
    /// The format has neither equations nor a constant cost. An equation becomes two inequalities, and
    /// the offset a last variable of cost 1 that is at least the offset.
    pub fn to_sdpa(&self) -> String {
        let (mut cost, mut extra) = (self.cost.clone(), Block::diagonal(0));
        for (equation, sign) in self.equations.iter().flat_map(|equation| [(equation, 1.0), (equation, -1.0)])
        {
            extra.add(None, extra.side, extra.side, sign * equation.constant);
            equation.terms.iter().for_each(|&(i, a)| extra.add(Some(i), extra.side, extra.side, sign * a));
            extra.side += 1;
        }
        if self.offset != 0.0 || cost.is_empty() {
            extra.add(None, extra.side, extra.side, -self.offset);
            extra.add(Some(cost.len()), extra.side, extra.side, 1.0);
            extra.side += 1;
            cost.push(1.0);
        }
        let blocks: Vec<&Block> = self.blocks.iter().chain([&extra]).filter(|block| block.side > 0).collect();
        let mut entries = Vec::new();
        for (b, block) in blocks.iter().enumerate() {
            entries.extend(block.entries.iter().map(|&Entry { variable, row, column, value }| {
                let (matrix, value) = variable.map_or((0, -value), |i| (i + 1, value));
                ([matrix, b + 1, row.min(column) + 1, row.max(column) + 1], value)
            }));
        }
        entries.sort_by_key(|entry| entry.0);
        let sides =
            blocks.iter().map(|block| format!("{}{}", if block.diagonal { "-" } else { "" }, block.side));
        let (sides, costs) =
            (itertools::join(sides, " "), itertools::join(cost.iter().map(|c| format!("{c:?}")), " "));
        let mut text = format!("{}\n{}\n{sides}\n{costs}\n", cost.len(), blocks.len());
        for repeats in entries.chunk_by(|a, b| a.0 == b.0) {
            let ([matrix, block, row, column], value) =
                (repeats[0].0, repeats.iter().map(|entry| entry.1).sum::<f64>());
            if value != 0.0 {
                _ = writeln!(text, "{matrix} {block} {row} {column} {value:?}");
            }
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    const PLAIN: &str = "2\n2\n2 -1\n10.0 20.0\n0 1 1 1 1.5\n1 1 1 2 -3.0\n2 2 1 1 4.0\n";

    #[test]
    fn decorations_change_nothing() {
        let decorated = "\u{feff}\"a title\r\n* more\r\n 2 = mDIM\r\n2 blocks\r\n(2, -1) = bLOCKsTRUCT\r\n{+1D1,\r\n2e1}\r\n\r\n\
                         0,1,1,1,1.5 * note\r\n1\t1\t1\t2.0\t-3\r\n2 2 1 1 4";
        assert_eq!(Sdp::parse_sdpa(decorated).unwrap(), Sdp::parse_sdpa(PLAIN).unwrap());
        assert_eq!(Sdp::parse_sdpa(PLAIN).unwrap().to_sdpa(), PLAIN);
    }

    #[test]
    fn faults_are_placed() {
        for entry in
            ["3 1 1 1 1", "1 3 1 1 1", "1 1 0 1 1", "1 1 1 3 1", "1 1 1 1 nan", "1 1 1 1", "1 1 2 1 5", "é"]
        {
            let error = Sdp::parse_sdpa(&format!("{PLAIN}{entry}")).unwrap_err();
            assert_eq!(error.location().unwrap().line, 8, "{error}");
        }
    }

    #[test]
    fn huge_headers_are_refused_by_name() {
        for (text, name) in [
            ("1\n1\n1000000000\n1", "block side"),
            ("1\n1\n-1e30\n1", "array size"),
            ("1e12\n1", "array size"),
        ] {
            let error = Sdp::parse_sdpa(text).unwrap_err();
            assert!(error.kind() == ErrorKind::Limit && error.message().contains(name), "{error}");
        }
    }
}
